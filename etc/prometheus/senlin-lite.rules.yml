# Alerts for senlin-lite. They expect every API and engine to be scraped in the job 'senlin-lite'.
# With several deployments in one Prometheus, add the label that tells them apart to each max and sum.
groups:
  - name: senlin-lite
    rules:
      - alert: SenlinLiteProcessDown
        expr: up{job="senlin-lite"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: SenlinLiteDatabaseUnreachable
        expr: senlin_lite_database_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach the database."

      - alert: SenlinLiteDeadlinesOverdue
        expr: max(senlin_lite_overdue_seconds) > 30
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No engine acts on deadlines. Start one, or read its log.

      - alert: SenlinLiteRequestsFail
        expr: sum by (status) (increase(senlin_lite_responses_total{status=~"5.."}[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "The API has answered {{ $labels.status }}. Its log has the cause."

      - alert: SenlinLiteMessagesGivenUp
        expr: sum by (type) (increase(senlin_lite_deliveries_total{outcome="given_up"}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: "A message of type {{ $labels.type }} was never delivered."

      - alert: SenlinLiteHooksTimedOut
        expr: sum by (transition) (increase(senlin_lite_hook_wait_seconds_count{ending="timed_out"}[1h])) > 0
        labels: {severity: info}
        annotations:
          summary: "Nobody answered a {{ $labels.transition }} hook in time."

      - alert: SenlinLiteActionsFailed
        expr: sum by (action) (increase(senlin_lite_actions_total{action=~"CLUSTER_.*", status="FAILED"}[1h])) > 0
        labels: {severity: info}
        annotations:
          summary: "A {{ $labels.action }} action has failed."
