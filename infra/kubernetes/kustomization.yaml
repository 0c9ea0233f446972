# kubectl apply -k infra/kubernetes. See docs/deploy.md for what must exist first.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: rainlib
resources:
  - settings.yaml
  - dask.yaml
  - prefect-worker.yaml
  - network-policy.yaml
images:
  - name: rainlib
    newName: registry.example.org/rainlib
    newTag: local
