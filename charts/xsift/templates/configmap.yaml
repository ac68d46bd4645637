apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "xsift.metadata" (dict "root" .) | nindent 2 }}
data:
  xsift.yaml: |
    {{- include "xsift.settings" . | nindent 4 }}
  {{- with (include "xsift.login" . | fromYaml).krb5Config }}
  krb5.conf: {{ toJson . }}
  {{- end }}
{{- with .Values.schemas.files }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "xsift.metadata" (dict "root" $ "suffix" "-schemas") | nindent 2 }}
data:
  {{- toYaml . | nindent 2 }}
{{- end }}
