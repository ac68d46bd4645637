{{- define "xsift.fullname" -}}
{{- $name := ternary .Release.Name (printf "%s-%s" .Release.Name .Chart.Name) (contains .Chart.Name .Release.Name) }}
{{- default $name .Values.fullnameOverride | trunc 63 | trimSuffix "-" }}
{{- end }}

{{- define "xsift.selector" -}}
app.kubernetes.io/name: {{ .Chart.Name }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* An object's metadata. Takes the root, and optionally another `name`, a `suffix` for it, and more `labels`. */}}
{{- define "xsift.metadata" -}}
name: {{ .name | default (include "xsift.fullname" .root) }}{{ .suffix | default "" }}
namespace: {{ .root.Release.Namespace | quote }}
labels:
  {{- include "xsift.selector" .root | nindent 2 }}
  app.kubernetes.io/version: {{ .root.Chart.AppVersion | quote }}
  app.kubernetes.io/managed-by: {{ .root.Release.Service }}
  helm.sh/chart: {{ .root.Chart.Name }}-{{ .root.Chart.Version | replace "+" "_" }}
  {{- with .labels }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}

{{/* The settings file: `settings`, the login, and the paths of what the Deployment mounts. */}}
{{- define "xsift.settings" -}}
{{- $settings := deepCopy .Values.settings }}
{{- $properties := $settings.kafka.properties | default dict }}
{{- $propertyFiles := $settings.kafka.property_files | default dict }}
{{- $login := include "xsift.login" . | fromYaml }}
{{- range $name, $value := $login.properties }}
{{- if and (hasKey $properties $name) (ne (get $properties $name | toString) $value) }}
{{- fail (printf "settings.kafka.properties and login disagree on %s" $name) }}
{{- end }}
{{- $_ := set $properties $name $value }}
{{- end }}
{{- if and $login.properties (not (hasKey $properties "security.protocol")) }}
{{- $_ := set $properties "security.protocol" "SASL_SSL" }}
{{- end }}
{{- if and $login.properties (not (get $properties "security.protocol" | toString | lower | hasPrefix "sasl")) }}
{{- fail "a login needs the security.protocol SASL_SSL or SASL_PLAINTEXT" }}
{{- end }}
{{- range $name, $_ := .Values.credentials.files }}
{{- $_ := set $properties $name (printf "/etc/xsift/credentials/%s" $name) }}
{{- end }}
{{- range $name, $_ := merge (dict) .Values.credentials.values ($login.values | default dict) }}
{{- $_ := set $propertyFiles $name (printf "/etc/xsift/credentials/%s" $name) }}
{{- end }}
{{- if or (hasKey $properties "group.instance.id") (hasKey $propertyFiles "group.instance.id") }}
{{- fail "group.instance.id cannot be set here: the pods would share it, and fence each other" }}
{{- end }}
{{- $_ := set $settings.kafka "properties" $properties }}
{{- $_ := set $settings.kafka "property_files" $propertyFiles }}

{{- if and .Values.schemas.existingConfigMap (or .Values.schemas.files (not .Values.schemas.load)) }}
{{- fail "schemas.existingConfigMap needs schemas.load, and takes the place of schemas.files" }}
{{- end }}
{{- $schemas := $settings.matching.schemas | default list }}
{{- range .Values.schemas.load | default (keys .Values.schemas.files | sortAlpha) }}
{{- if not (or $.Values.schemas.existingConfigMap (hasKey $.Values.schemas.files .)) }}
{{- fail (printf "schemas.load names %s, which is not in schemas.files" .) }}
{{- end }}
{{- $schemas = append $schemas (printf "/etc/xsift/schemas/%s" .) }}
{{- end }}
{{- $_ := set $settings.matching "schemas" $schemas }}

{{- $_ := set $settings "http" (dict "listen" "0.0.0.0:9464" "console" .Values.console.enabled) }}
{{- toYaml $settings }}
{{- end }}

{{/* Each change of size is a rebalance, so the way down is slow. */}}
{{- define "xsift.scalingBehavior" -}}
scaleDown:
  stabilizationWindowSeconds: {{ int .Values.autoscaling.scaleDownDelaySeconds }}
  policies:
    - {type: Pods, value: 1, periodSeconds: 60}
{{- end }}
