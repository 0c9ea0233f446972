apiVersion: apps/v1
kind: Deployment
metadata:
  name: rainlib-prefect-worker
spec:
  replicas: 1
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: rainlib-prefect-worker
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        - name: deploy
          image: rainlib
          args:
            - sh
            - -ec
            - |
              prefect work-pool create rainlib --type process --overwrite
              prefect --no-prompt deploy --all --prefect-file /opt/rainlib/infra/prefect.yaml
          securityContext: &container-security
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          envFrom: &environment
            - configMapRef: {name: rainlib-environment}
            - secretRef: {name: rainlib-s3, optional: true}
            - secretRef: {name: rainlib-prefect, optional: true}
      containers:
        - name: worker
          image: rainlib
          args: [prefect, worker, start, --pool, rainlib, --type, process, --limit, "3", --with-healthcheck]
          securityContext: *container-security
          envFrom: *environment
          volumeMounts:
            - {name: settings, mountPath: /etc/rainlib, readOnly: true}
          livenessProbe:
            httpGet: {port: 8080, path: /health}
            initialDelaySeconds: 60
            periodSeconds: 30
            timeoutSeconds: 10
          resources:
            requests: {cpu: 500m, memory: 2Gi}
            limits: {memory: 4Gi}
      volumes:
        - name: settings
          configMap: {name: rainlib-settings}
