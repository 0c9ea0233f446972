# The deployments of rainlib, for a process work pool whose workers have rainlib installed. See docs/scheduling.md.
#   prefect work-pool create rainlib --type process
#   RAINLIB_CONFIG=/etc/rainlib/rainlib.toml prefect --no-prompt deploy --all --prefect-file infra/prefect.yaml
#   prefect worker start --pool rainlib
# RAINLIB_CONFIG is the absolute path of the settings file as the workers see it.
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
    # One run makes up for every missed tick, so those that pile up behind it are dropped.
    concurrency_limit:
      limit: 1
      collision_strategy: CANCEL_NEW

  - name: monthly
    entrypoint: flows.scheduled.monthly
    work_pool: *pool
    parameters:
      settings: "{{ $RAINLIB_CONFIG }}"
    schedules:
      - cron: "30 1 5 * *"
        timezone: UTC
    concurrency_limit: 1

  - name: backfill
    entrypoint: flows.scheduled.backfill
    work_pool: *pool
    parameters:
      settings: "{{ $RAINLIB_CONFIG }}"
    concurrency_limit: 1
