{{- if (.Values.serviceAccount).create }}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "xsift.metadata" (dict "root" . "name" (include "xsift.serviceAccountName" .)) | nindent 2 }}
  {{- with .Values.serviceAccount.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
# xsift never calls Kubernetes. EKS mounts a token of its own for a role.
automountServiceAccountToken: false
{{- else if (.Values.serviceAccount).annotations }}
{{- fail "serviceAccount.annotations needs serviceAccount.create" }}
{{- end }}
