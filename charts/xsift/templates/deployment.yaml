{{- $login := include "xsift.login" . | fromYaml }}
{{- $credentials := merge (dict) .Values.credentials.values .Values.credentials.files ($login.values | default dict) }}
{{- with $login.keytab }}
{{- $_ := set $credentials "keytab" . }}
{{- end }}
{{- $hasSchemas := or .Values.schemas.files .Values.schemas.existingConfigMap -}}
# A Deployment is right for exactly-once too. Each process makes up a transactional id of its own,
# and it is the consumer group that fences a pod which has been replaced.
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "xsift.metadata" (dict "root" .) | nindent 2 }}
spec:
  {{- if not (or .Values.autoscaling.enabled .Values.keda.enabled) }}
  replicas: {{ int .Values.replicaCount }}
  {{- end }}
  progressDeadlineSeconds: {{ add .Values.startupSeconds 300 }}
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels:
      {{- include "xsift.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "xsift.selector" . | nindent 8 }}
        {{- with .Values.podLabels }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      annotations:
        checksum/settings: {{ include (print .Template.BasePath "/configmap.yaml") . | sha256sum }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      # A stop takes the drain, 5 seconds to close the clients, and 2 to flush telemetry.
      terminationGracePeriodSeconds: {{ add (div .Values.settings.delivery.drain_timeout_ms 1000) 20 }}
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        {{- toYaml .Values.podSecurityContext | nindent 8 }}
      {{- with include "xsift.serviceAccountName" . }}
      serviceAccountName: {{ . | quote }}
      {{- end }}
      {{- range $key := list "imagePullSecrets" "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
      {{- with get $.Values $key }}
      {{- dict $key . | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
      {{- with .Values.topologySpread.keys }}
      topologySpreadConstraints:
        {{- range . }}
        - topologyKey: {{ . }}
          maxSkew: 1
          whenUnsatisfiable: {{ $.Values.topologySpread.whenUnsatisfiable }}
          labelSelector:
            matchLabels:
              {{- include "xsift.selector" $ | nindent 14 }}
        {{- end }}
      {{- end }}
      containers:
        - name: xsift
          image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args: [run, --config, /etc/xsift/settings/xsift.yaml]
          env:
            # For the commands that `kubectl exec` runs.
            - name: XSIFT_CONFIG
              value: /etc/xsift/settings/xsift.yaml
            {{- if $login.keytab }}
            # The Kerberos library gets and renews tickets by itself, and writes no file.
            - name: KRB5_CONFIG
              value: /etc/xsift/settings/krb5.conf
            - name: KRB5_CLIENT_KTNAME
              value: /etc/xsift/credentials/keytab
            - name: KRB5CCNAME
              value: MEMORY:xsift
            {{- end }}
            - name: XSIFT_LOG
              value: {{ .Values.logs.level | quote }}
            - name: XSIFT_LOG_FORMAT
              value: {{ .Values.logs.format }}
            {{- with .Values.otlp.endpoint }}
            - name: OTEL_EXPORTER_OTLP_ENDPOINT
              value: {{ . | quote }}
            - name: OTEL_TRACES_SAMPLER
              value: parentbased_traceidratio
            - name: OTEL_TRACES_SAMPLER_ARG
              value: {{ $.Values.otlp.sampleRatio | quote }}
            - name: POD_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: OTEL_RESOURCE_ATTRIBUTES
              value: k8s.namespace.name={{ $.Release.Namespace }},k8s.pod.name=$(POD_NAME),service.instance.id=$(POD_NAME)
            {{- end }}
            {{- with .Values.env }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          {{- with .Values.envFrom }}
          envFrom:
            {{- toYaml . | nindent 12 }}
          {{- end }}
          ports:
            - {name: http, containerPort: 9464}
          startupProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            failureThreshold: {{ div .Values.startupSeconds 2 }}
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          # This does not fail while Kafka is away, since a restart would not help.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            {{- toYaml .Values.securityContext | nindent 12 }}
          volumeMounts:
            - {name: settings, mountPath: /etc/xsift/settings, readOnly: true}
            {{- if $credentials }}
            - {name: credentials, mountPath: /etc/xsift/credentials, readOnly: true}
            {{- end }}
            {{- if $hasSchemas }}
            - {name: schemas, mountPath: /etc/xsift/schemas, readOnly: true}
            {{- end }}
      volumes:
        - name: settings
          configMap:
            name: {{ include "xsift.fullname" . }}
        {{- with $credentials }}
        - name: credentials
          projected:
            defaultMode: 288 # 0440
            sources:
              {{- range $property, $source := . }}
              - secret:
                  name: {{ $source.secret | quote }}
                  items:
                    - key: {{ $source.key | quote }}
                      path: {{ $property | quote }}
              {{- end }}
        {{- end }}
        {{- if $hasSchemas }}
        - name: schemas
          configMap:
            name: {{ .Values.schemas.existingConfigMap | default (printf "%s-schemas" (include "xsift.fullname" .)) | quote }}
        {{- end }}
