# Whoever reaches a Dask scheduler can run code on its workers. Only this namespace and the operator's may.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: rainlib
spec:
  podSelector: {}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector: {}
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: dask-operator
