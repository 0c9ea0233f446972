apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: rainlib
spec:
  scheduler:
    spec:
      automountServiceAccountToken: false
      securityContext: &pod-security
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: scheduler
          image: rainlib
          args: [dask, scheduler, --host, 0.0.0.0]
          env:
            # The operator retires workers through the HTTP API, which Dask leaves off. The probes need /health.
            - name: DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES
              value: >-
                ["distributed.http.scheduler.api", "distributed.http.health", "distributed.http.scheduler.prometheus",
                "distributed.http.scheduler.info", "distributed.http.scheduler.json", "distributed.http.statics"]
          securityContext: &container-security
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
            - {name: http-dashboard, containerPort: 8787, protocol: TCP}
          readinessProbe:
            httpGet: {port: http-dashboard, path: /health}
          livenessProbe:
            httpGet: {port: http-dashboard, path: /health}
            initialDelaySeconds: 60
            timeoutSeconds: 10
          resources:
            requests: {cpu: 250m, memory: 1Gi}
            limits: {memory: 2Gi}
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: rainlib
        dask.org/component: scheduler
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
  worker:
    replicas: 1
    spec:
      automountServiceAccountToken: false
      securityContext: *pod-security
      containers:
        - name: worker
          image: rainlib
          # The operator sets DASK_WORKER_NAME and DASK_SCHEDULER_ADDRESS. Dask finds the memory limit by itself.
          args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1", --no-dashboard]
          securityContext: *container-security
          envFrom:
            - configMapRef: {name: rainlib-environment}
            - secretRef: {name: rainlib-s3, optional: true}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 4Gi}
---
apiVersion: kubernetes.dask.org/v1
kind: DaskAutoscaler
metadata:
  name: rainlib
spec:
  cluster: rainlib
  minimum: 1
  maximum: 16
