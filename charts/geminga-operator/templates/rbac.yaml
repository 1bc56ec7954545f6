{{- $name := include "operator.name" . -}}
{{- $kind := ternary "ClusterRole" "Role" (empty .Values.watchNamespace) -}}
{{- /* This role lives outside the release's namespace, so its name says whose it is. */ -}}
{{- $role := printf "%s:%s" .Release.Namespace $name -}}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "operator.labels" . | nindent 4 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata:
  name: {{ $role | quote }}
  {{- with .Values.watchNamespace }}
  namespace: {{ . | quote }}
  {{- end }}
  labels: {{- include "operator.labels" . | nindent 4 }}
rules:
  - apiGroups: [pulsar.geminga.dev]
    resources: [pulsarclusters]
    verbs: [get, list, watch]
  - apiGroups: [pulsar.geminga.dev]
    resources:
      [pulsarclusters/status, pulsartenants/status, pulsarnamespaces/status, pulsartopics/status, pulsarfunctions/status]
    verbs: [patch]
  # Patching is for their finalizers.
  - apiGroups: [pulsar.geminga.dev]
    resources: [pulsartenants, pulsarnamespaces, pulsartopics, pulsarfunctions]
    verbs: [get, list, watch, patch]
  # Server-side apply needs create and patch.
  - apiGroups: ['']
    resources: [configmaps, serviceaccounts]
    verbs: [get, list, watch, create, patch]
  # These are deleted when a spec no longer asks for them.
  - apiGroups: ['']
    resources: [services, secrets]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [networking.k8s.io]
    resources: [networkpolicies]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [cert-manager.io]
    resources: [certificates]
    verbs: [get, create, patch, delete]
  - apiGroups: [gateway.networking.k8s.io]
    resources: [tlsroutes]
    verbs: [get, list, create, patch, delete]
  - apiGroups: ['']
    resources: [events]
    verbs: [create]
  - apiGroups: [apps]
    resources: [statefulsets]
    verbs: [get, list, watch, create, patch]
  - apiGroups: [policy]
    resources: [poddisruptionbudgets]
    verbs: [get, list, watch, create, patch]
  # Pods are restarted and annotated. Claims are grown, annotated, and deleted once their member is emptied.
  - apiGroups: ['']
    resources: [pods, persistentvolumeclaims]
    verbs: [list, watch, patch, delete]
  - apiGroups: ['']
    resources: [pods/eviction]
    verbs: [create]
  {{- if not .Values.watchNamespace }}
  # For the zone of a bookie's node.
  - apiGroups: ['']
    resources: [nodes]
    verbs: [get]
  {{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata:
  name: {{ $role | quote }}
  {{- with .Values.watchNamespace }}
  namespace: {{ . | quote }}
  {{- end }}
  labels: {{- include "operator.labels" . | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ $kind }}
  name: {{ $role | quote }}
subjects:
  - kind: ServiceAccount
    name: {{ $name }}
    namespace: {{ .Release.Namespace | quote }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: {{ $name }}-lease
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "operator.labels" . | nindent 4 }}
rules:
  # RBAC cannot limit create to one name.
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [{{ $name }}]
    verbs: [get, update]
  # Tokens of its own account, each for the audience of one cluster.
  - apiGroups: ['']
    resources: [serviceaccounts/token]
    resourceNames: [{{ $name }}]
    verbs: [create]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: {{ $name }}-lease
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "operator.labels" . | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: {{ $name }}-lease
subjects:
  - kind: ServiceAccount
    name: {{ $name }}
    namespace: {{ .Release.Namespace | quote }}
