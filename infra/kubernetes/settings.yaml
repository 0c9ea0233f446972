apiVersion: v1
kind: ConfigMap
metadata:
  name: rainlib-settings
data:
  rainlib.toml: |
    sources = ["s3://your-bucket/1C"]
    out = "s3://your-bucket/rain"
    origin = "1998-01-01"  # no later than the oldest granule that the root will ever hold
    scheduler = "tcp://rainlib-scheduler:8786"
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: rainlib-environment
data:
  PREFECT_API_URL: http://prefect-server.prefect:4200/api
  RAINLIB_CONFIG: /etc/rainlib/rainlib.toml
  AWS_DEFAULT_REGION: us-east-1
