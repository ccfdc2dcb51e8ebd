# For `promtool test rules`. One organisation is in trouble, and one is sound.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'keyvend_oldest_unconfirmed_revocation_seconds', values: 0x40}
      - {series: 'keyvend_unmeasured_organizations', values: 0x40}
      - {series: 'keyvend_paused{org="sound"}', values: 0x40}
      - {series: 'keyvend_budget_spent_ratio{org="sound",period="day"}', values: 0.79x40}
      - {series: 'keyvend_approvals_waiting{org="sound"}', values: 1 1 1 0x37}
      - {series: 'keyvend_attention_items{org="sound",kind="wallet_nearly_full"}', values: 1x40}
      - {series: 'keyvend_wallet_free_places{wallet="sound"}', values: 1x40}
      - {series: 'keyvend_paused{org="troubled",instance="a"}', values: 1x40}
      - {series: 'keyvend_paused{org="troubled",instance="b"}', values: 1x40}
      - {series: 'keyvend_budget_spent_ratio{org="troubled",period="day"}', values: 1.01x40}
      - {series: 'keyvend_budget_spent_ratio{org="troubled",period="month"}', values: 0.8x40}
      - {series: 'keyvend_approvals_waiting{org="troubled"}', values: 2x40}
      - {series: 'keyvend_attention_items{org="troubled",kind="wallet_out_of_credits"}', values: 1x40}
      - {series: 'keyvend_attention_items{org="troubled",kind="wallet_crowded"}', values: 1x40}
      - {series: 'keyvend_wallet_free_places{wallet="full"}', values: 0x40}
    promql_expr_test:
      - expr: count without (severity, alertstate) (ALERTS{alertstate="firing"})
        eval_time: 35m
        exp_samples:
          - {value: 1, labels: '{alertname="KeyvendPaused",org="troubled"}'}
          - {value: 1, labels: '{alertname="KeyvendBudgetSpent",org="troubled",period="day"}'}
          - {value: 1, labels: '{alertname="KeyvendBudgetNearlySpent",org="troubled",period="month"}'}
          - {value: 1, labels: '{alertname="KeyvendApprovalsWaiting",org="troubled"}'}
          - {value: 1, labels: '{alertname="KeyvendNeedsAPerson",org="troubled",kind="wallet_out_of_credits"}'}
          - {value: 1, labels: '{alertname="KeyvendNeedsAttention",org="troubled",kind="wallet_crowded"}'}
          - {value: 1, labels: '{alertname="KeyvendWalletFull",wallet="full"}'}
  # No server reports at all.
  - interval: 1m
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {value: 1, labels: '{alertname="KeyvendDown"}'}
          - {value: 1, labels: '{alertname="KeyvendOrganizationsUnmeasured"}'}
