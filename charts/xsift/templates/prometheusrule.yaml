{{- if .Values.alerts.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "xsift.metadata" (dict "root" . "labels" .Values.alerts.labels) | nindent 2 }}
{{- $ours := printf "namespace=%q, service=%q" .Release.Namespace (include "xsift.fullname" .) }}
spec:
  groups:
    - name: xsift
      rules:
        - alert: XsiftDown
          expr: absent(xsift_ready{ {{- $ours -}} })
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: No replica of xsift is being scraped.
        - alert: XsiftNotReady
          expr: xsift_ready{ {{- $ours -}} } == 0
          for: 10m
          labels: {severity: critical}
          annotations:
            summary: {{ "{{ $labels.pod }} is not ready. Its /readyz and its log say why." | quote }}
        - alert: XsiftWaitingForFirstSubscription
          expr: max by (namespace, service) (xsift_waiting_for_first_subscription{ {{- $ours -}} }) == 1
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: Nothing is routed, because the subscriptions topic has never had a record. Subscribe, or check topics.subscriptions.
        - alert: XsiftLagging
          expr: max by (namespace, service, topic) (xsift_consumer_lag{ {{- $ours -}} }) > {{ int64 .Values.alerts.maxLag }}
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: {{ "{{ $value }} records of {{ $labels.topic }} are waiting to be routed." | quote }}
        - alert: XsiftSlow
          expr: histogram_quantile(0.99, sum by (namespace, service, le) (rate(xsift_routing_duration_seconds_bucket{ {{- $ours -}} }[5m]))) > {{ .Values.alerts.maxLatencySeconds }}
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: {{ "One batch in a hundred takes {{ $value | humanizeDuration }} or more." | quote }}
        - alert: XsiftInputLost
          # A replica can count a loss before it is first scraped, which increase() would miss.
          expr: xsift_lost_input_records_total{ {{- $ours -}} } > 0 unless xsift_lost_input_records_total{ {{- $ours -}} } == xsift_lost_input_records_total{ {{- $ours -}} } offset 1h
          labels: {severity: critical}
          annotations:
            summary: {{ "Input was deleted before it was routed. The log of {{ $labels.pod }} has the offsets." | quote }}
        - alert: XsiftDeadLetters
          expr: sum by (namespace, service, code) (increase(xsift_dead_letters_total{ {{- $ours -}} }[15m])) > 0
          labels: {severity: warning}
          annotations:
            summary: {{ "Dead letters are being written for {{ $labels.code }}. See `xsift dead-letters list`." | quote }}
        - alert: XsiftSubscriptionsRejected
          expr: max by (namespace, service) (xsift_subscriptions{ {{- $ours -}} , state="rejected"}) > 0
          for: 30m
          labels: {severity: info}
          annotations:
            summary: {{ "{{ $value }} subscriptions are rejected, and match nothing. See `xsift list`." | quote }}
{{- end }}
