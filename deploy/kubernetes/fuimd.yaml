# Two instances: they share a topic keyed by store, and otherwise one stands by.
# Build the image as deploy/docker/Dockerfile says, and load it into the cluster or push it to your registry.
# Set the brokers, and create the secret fuimd-kafka with the key `password`.
apiVersion: v1
kind: ConfigMap
metadata:
  name: fuimd
data:
  fuimd.toml: |
    version = 1
    bootstrap_servers = "kafka:9093"
    security_protocol = "SASL_SSL"
    sasl_mechanism = "SCRAM-SHA-512"
    sasl_username = "fuimd"
    sasl_password_file = "/run/secrets/kafka/password"
    input_topic = "baskets"
    output_topic = "bundles"
    window = "7d"
    every = "1d"
    drops = "on"
    min_utility = "0.2%"
    threads = 2
    log_format = "json"
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: fuimd
spec:
  replicas: 2
  # Old and new settings must not run side by side in one group.
  strategy:
    type: Recreate
  selector:
    matchLabels: {app: fuimd}
  template:
    metadata:
      # The alert rules know the instances by this label, where the scrape job is not named fuimd.
      labels: {app: fuimd}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 15
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: fuimd
          image: fuimd:0.3.0
          args: [run, --config, /etc/fuimd/fuimd.toml]
          ports:
            - {name: http, containerPort: 9464}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 15
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: "2", memory: 1Gi}
            limits: {memory: 3Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/fuimd, readOnly: true}
            - {name: kafka-secret, mountPath: /run/secrets/kafka, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: config, configMap: {name: fuimd}}
        - {name: kafka-secret, secret: {secretName: fuimd-kafka}}
        - {name: tmp, emptyDir: {sizeLimit: 64Mi}}
---
apiVersion: v1
kind: Service
metadata:
  name: fuimd
spec:
  # Headless, because each instance has its own page and metrics, and is worth scraping while not ready.
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app: fuimd}
  ports:
    - {name: http, port: 9464, targetPort: http}
