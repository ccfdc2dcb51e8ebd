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
