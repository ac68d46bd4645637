{{- if .Values.keda.enabled }}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  {{- include "xsift.metadata" (dict "root" .) | nindent 2 }}
spec:
  scaleTargetRef:
    name: {{ include "xsift.fullname" . }}
  minReplicaCount: {{ int .Values.autoscaling.minReplicas }}
  maxReplicaCount: {{ int .Values.autoscaling.maxReplicas }}
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        {{- include "xsift.scalingBehavior" . | nindent 8 }}
  triggers:
    {{- $kafka := .Values.settings.kafka }}
    {{- $common := dict "bootstrapServers" $kafka.brokers "consumerGroup" $kafka.group "offsetResetPolicy" "earliest" }}
    {{- $_ := set $common "lagThreshold" (int .Values.keda.lagThreshold | toString) }}
    {{- range .Values.settings.topics.input }}
    - type: kafka
      metadata:
        {{- merge (dict "topic" .) $.Values.keda.metadata $common | toYaml | nindent 8 }}
      {{- with $.Values.keda.authenticationRef }}
      authenticationRef:
        name: {{ . | quote }}
      {{- end }}
    {{- end }}
    {{- if .Values.autoscaling.enabled }}
    - type: cpu
      metricType: Utilization
      metadata:
        value: {{ int .Values.autoscaling.targetCPUUtilizationPercentage | quote }}
    {{- end }}
{{- end }}
