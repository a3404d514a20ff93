# Dagster's settings when runs are spread over workers. Bareme copies this file once, to the output folder's
# .dagster-cluster/dagster.yaml, and that copy is yours to edit.
telemetry:
  enabled: false
nux:
  enabled: false

storage:
  postgres:
    postgres_url:
      env: BAREME_POSTGRES_URL

run_launcher:
  module: dagster_celery.launcher
  class: CeleryRunLauncher
  config:
    broker:
      env: BAREME_REDIS_URL
    backend:
      env: BAREME_REDIS_URL

# Make this the number of workers.
concurrency:
  runs:
    max_concurrent_runs: 2

# A run that no worker takes up in that time fails.
run_monitoring:
  enabled: true
  start_timeout_seconds: 3600
  poll_interval_seconds: 30

# A run whose worker died goes on from the step that it had reached. A blocked gate or a bad file would only fail again.
run_retries:
  enabled: true
  max_retries: 2
  retry_on_asset_or_op_failure: false
