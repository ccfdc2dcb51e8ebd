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
          summary: A live key at Bankr matches no lease. An owner should revoke or dismiss it.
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
