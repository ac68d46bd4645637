apiVersion: v1
kind: Service
metadata:
  {{- include "xsift.metadata" (dict "root" .) | nindent 2 }}
  {{- with .Values.service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  # It carries no documents, and a replica that is not ready is the one to look at.
  publishNotReadyAddresses: true
  # The console's counts are those of one replica.
  sessionAffinity: ClientIP
  selector:
    {{- include "xsift.selector" . | nindent 4 }}
  ports:
    - name: http
      port: {{ int .Values.service.port }}
      targetPort: http
