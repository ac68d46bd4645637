{{/*
What `login` adds to the pod, as YAML: librdkafka `properties`, the `values` of properties that come
from Secrets, and for Kerberos a `keytab` and `krb5Config`.
*/}}
{{- define "xsift.login" -}}
{{- $login := .Values.login | default dict }}
{{- $oidc := $login.oidc | default dict }}
{{- $iam := $login.awsMskIam | default dict }}
{{- $kerberos := $login.kerberos | default dict }}
{{- $isOidc := or $oidc.tokenEndpoint $oidc.clientId $oidc.clientSecret }}
{{- $isKerberos := or $kerberos.keytab $kerberos.config }}
{{- if gt (len (compact (list $isOidc $iam.enabled $isKerberos))) 1 }}
{{- fail "set only one of login.oidc, login.awsMskIam and login.kerberos" }}
{{- end }}

{{- if $isOidc }}
{{- if not (and $oidc.tokenEndpoint $oidc.clientId $oidc.clientSecret) }}
{{- fail "login.oidc needs tokenEndpoint, clientId and clientSecret" }}
{{- end }}
properties:
  sasl.mechanism: OAUTHBEARER
  sasl.oauthbearer.method: oidc
  sasl.oauthbearer.token.endpoint.url: {{ $oidc.tokenEndpoint | quote }}
  sasl.oauthbearer.client.id: {{ $oidc.clientId | quote }}
  {{- with $oidc.scope }}
  sasl.oauthbearer.scope: {{ . | quote }}
  {{- end }}
  {{- $pairs := list }}
  {{- range $name, $value := $oidc.extensions }}
  {{- $pairs = append $pairs (printf "%s=%s" $name (replace "," "\\," $value)) }}
  {{- end }}
  {{- with $pairs }}
  sasl.oauthbearer.extensions: {{ join "," . | quote }}
  {{- end }}
values:
  sasl.oauthbearer.client.secret: {{ toJson $oidc.clientSecret }}

{{- else if $iam.enabled }}
properties:
  sasl.mechanism: OAUTHBEARER
  sasl.oauthbearer.method: aws-msk-iam
  {{- with $iam.region }}
  sasl.oauthbearer.config: region={{ . }}
  {{- end }}

{{- else if $isKerberos }}
{{- if not (and $kerberos.keytab $kerberos.config) }}
{{- fail "login.kerberos.keytab and login.kerberos.config need each other" }}
{{- end }}
properties:
  sasl.mechanism: GSSAPI
  sasl.kerberos.service.name: {{ $kerberos.serviceName | default "kafka" | quote }}
keytab: {{ toJson $kerberos.keytab }}
krb5Config: {{ toJson $kerberos.config }}
{{- end }}
{{- end }}

{{/* The pod's service account. Empty is the namespace's default. */}}
{{- define "xsift.serviceAccountName" -}}
{{- if (.Values.serviceAccount).create }}
{{- .Values.serviceAccountName | default (include "xsift.fullname" .) }}
{{- else }}
{{- .Values.serviceAccountName }}
{{- end }}
{{- end }}
