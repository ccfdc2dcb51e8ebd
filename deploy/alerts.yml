groups:
  - name: keyvend
    rules:
      - alert: KeyvendRevocationOverdue
        expr: max(keyvend_oldest_unconfirmed_revocation_seconds) > 60
        labels: {severity: page}
        annotations:
          summary: A key has outlived its lease by over a minute. See the Overview page.
      - alert: KeyvendDown
        expr: absent(keyvend_oldest_unconfirmed_revocation_seconds)
        for: 1m
        labels: {severity: page}
        annotations:
          summary: No server reports, or none can read the database, so no key is being revoked.
      - alert: KeyvendSuspectKeys
        expr: max(keyvend_suspect_keys) > 0
        for: 1m
        labels: {severity: ticket}
        annotations:
          summary: A live key at Bankr matches no lease. See the Overview page.
      - alert: KeyvendUnreconciledWallets
        expr: max(keyvend_unreconciled_wallets) > 0
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: A wallet's keys cannot be listed, so a lost key would go unseen. Run keyvend bankr status.
      - alert: KeyvendBankrErrors
        expr: sum(rate(keyvend_bankr_errors_total[5m])) > 0.1
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: Calls to Bankr keep failing. Run keyvend doctor --bankr.
      - alert: KeyvendSweepStalled
        expr: max by (sweep) (keyvend_sweep_late_seconds) > 30
        labels: {severity: page}
        annotations:
          summary: Background work has not finished a round. The server's log has the cause.
      - alert: KeyvendJobsFailing
        expr: sum by (kind) (increase(keyvend_job_failures_total[15m])) > 2
        labels: {severity: ticket}
        annotations:
          summary: Jobs keep failing; those of the kind notify are notices to KEYVEND_WEBHOOK_URL. Run keyvend status.
      - alert: KeyvendDiskLow
        expr: min(keyvend_disk_free_bytes) < 500e6
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: The database's disk is nearly full.
      - alert: KeyvendNeedsAPerson
        expr: max by (org, org_name, kind) (keyvend_attention_items{kind=~"write_outcome_unknown|partner_key_refused|no_attested_node|wallet_out_of_credits"}) > 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: Agents cannot work, or a payment's outcome is unknown. Run keyvend status.
      # The kinds that are left out have alerts of their own.
      - alert: KeyvendNeedsAttention
        expr: >-
          max by (org, org_name, kind) (keyvend_attention_items{kind!~"write_outcome_unknown|partner_key_refused|no_attested_node|wallet_out_of_credits|keys_.*|approvals_waiting|wallet_nearly_full|wallet_unreadable|wallet_list_full|disk_low|sweep_stalled|job_failing|webhook_failing"}) > 0
        for: 30m
        labels: {severity: ticket}
        annotations:
          summary: Something has stood under Needs attention for half an hour. Run keyvend status.
      - alert: KeyvendPaused
        expr: max by (org, org_name) (keyvend_paused) == 1
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: An organisation is paused or suspended, so none of its agents works. Run keyvend status.
      - alert: KeyvendBudgetNearlySpent
        expr: max by (org, org_name, period) (keyvend_budget_spent_ratio) >= 0.8 < 1
        labels: {severity: ticket}
        annotations:
          summary: An organisation has spent four fifths of its budget. Run keyvend spend.
      - alert: KeyvendBudgetSpent
        expr: max by (org, org_name, period) (keyvend_budget_spent_ratio) >= 1
        labels: {severity: page}
        annotations:
          summary: An organisation's budget is spent, so its calls are refused. Run keyvend spend.
      - alert: KeyvendApprovalsWaiting
        expr: max by (org, org_name) (keyvend_approvals_waiting) > 0
        for: 5m
        labels: {severity: page}
        annotations:
          summary: An agent waits for a person's decision. Run keyvend approval list.
      - alert: KeyvendWalletFull
        expr: min by (wallet) (keyvend_wallet_free_places) == 0
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: A wallet has no place for another key. Spread its agents over more wallets.
      - alert: KeyvendOrganizationsUnmeasured
        expr: min(keyvend_unmeasured_organizations) > 0 or absent(keyvend_unmeasured_organizations)
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: Some organisations are missing from the metrics, so their alerts cannot fire.
