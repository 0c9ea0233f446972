# The deployments of rainlib, for a process work pool whose workers have rainlib installed. See docs/scheduling.md.
#   prefect work-pool create rainlib --type process
#   RAINLIB_CONFIG=/etc/rainlib/rainlib.toml prefect --no-prompt deploy --all --prefect-file infra/prefect.yaml
#   prefect worker start --pool rainlib --limit 3
# RAINLIB_CONFIG is the absolute path of the settings file as the workers see it.
# There is no concurrency limit here, since a killed run can keep its slot for good. The worker's --limit takes its place.
name: rainlib

# Nothing is fetched: the flows are imported from the installed package.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: .

deployments:
  - name: update
    entrypoint: flows.scheduled.update
    work_pool: &pool
      name: rainlib
    parameters:
      settings: "{{ $RAINLIB_CONFIG }}"
      look_back_hours: 72
    schedules:
      - cron: "10 * * * *"
        timezone: UTC

  - name: monthly
    entrypoint: flows.scheduled.monthly
    work_pool: *pool
    parameters:
      settings: "{{ $RAINLIB_CONFIG }}"
    schedules:
      - cron: "30 1 5 * *"
        timezone: UTC

  - name: backfill
    entrypoint: flows.scheduled.backfill
    work_pool: *pool
    parameters:
      settings: "{{ $RAINLIB_CONFIG }}"
