# A Dask scheduler and four workers, for a window that one machine cannot hold. See docs/cluster.md.
# The workers and fuimd need one image with Dask in it:
#   docker build -f deploy/docker/Dockerfile --build-arg EXTRAS='[dask]' -t fuimd:0.3.0 .
# Then add this line to fuimd.toml in fuimd.yaml:
#   scheduler = "tcp://fuimd-dask:8786"
apiVersion: apps/v1
kind: Deployment
metadata:
  name: fuimd-dask-scheduler
spec:
  replicas: 1
  # Two schedulers behind one name would split the workers.
  strategy:
    type: Recreate
  selector:
    matchLabels: {app: fuimd-dask, role: scheduler}
  template:
    metadata:
      labels: {app: fuimd-dask, role: scheduler}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: scheduler
          image: fuimd:0.3.0
          command: [dask]
          args: [scheduler, --port=8786, "--dashboard-address=127.0.0.1:8787"]
          ports:
            - {name: dask, containerPort: 8786}
          readinessProbe:
            tcpSocket: {port: dask}
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {sizeLimit: 64Mi}}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: fuimd-dask-worker
spec:
  replicas: 4
  selector:
    matchLabels: {app: fuimd-dask, role: worker}
  template:
    metadata:
      labels: {app: fuimd-dask, role: worker}
      annotations:
        # Each eviction makes the daemon rebuild its windows.
        cluster-autoscaler.kubernetes.io/safe-to-evict: "false"
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        # The image's entrypoint copies the compiled kernels to /tmp, which spares each worker compiling them.
        - name: kernels
          image: fuimd:0.3.0
          args: [--version]
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      containers:
        - name: worker
          image: fuimd:0.3.0
          command: [dask]
          # Dask takes its memory limit from the container's, and spills to /tmp as it nears that.
          args:
            - worker
            - tcp://fuimd-dask:8786
            - --nthreads=1
            - --local-directory=/tmp
            - --dashboard-address=127.0.0.1:0
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {memory: 4Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          # For `fuimd mine`, also mount the sales here, at the path where the command sees them.
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {sizeLimit: 20Gi}}
---
apiVersion: v1
kind: Service
metadata:
  name: fuimd-dask
spec:
  selector: {app: fuimd-dask, role: scheduler}
  ports:
    - {name: dask, port: 8786, targetPort: dask}
---
# Dask has no login, and runs any code that it is sent. So only fuimd and Dask's own pods may reach it.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: fuimd-dask
spec:
  podSelector:
    matchLabels: {app: fuimd-dask}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchExpressions:
              - {key: app, operator: In, values: [fuimd, fuimd-dask]}
