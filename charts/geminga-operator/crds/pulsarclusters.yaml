# Written by `npm run generate` from operator/api.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: pulsarclusters.pulsar.geminga.dev
spec:
  group: pulsar.geminga.dev
  scope: Namespaced
  names:
    kind: PulsarCluster
    listKind: PulsarClusterList
    plural: pulsarclusters
    singular: pulsarcluster
    shortNames:
      - pulsar
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
        scale:
          specReplicasPath: .spec.broker.replicas
          statusReplicasPath: .status.broker.replicas
          labelSelectorPath: .status.brokerSelector
      additionalPrinterColumns:
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Bookies
          type: integer
          jsonPath: .status.bookie.readyReplicas
        - name: Brokers
          type: integer
          jsonPath: .status.broker.readyReplicas
        - name: Proxies
          type: integer
          jsonPath: .status.proxy.readyReplicas
        - name: URL
          type: string
          jsonPath: .status.serviceUrl
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            apiVersion:
              type: string
              description: pulsar.geminga.dev/v1alpha1
            kind:
              type: string
              description: PulsarCluster
            metadata:
              type: object
            spec:
              default:
                imagePullPolicy: IfNotPresent
                networkPolicy:
                  enabled: true
                metadataStore: {}
                bookie:
                  replicas: 3
                  resources:
                    requests:
                      cpu: 100m
                      memory: 256Mi
                  storage:
                    size: 10Gi
                broker:
                  replicas: 2
                  resources:
                    requests:
                      cpu: 100m
                      memory: 256Mi
                proxy:
                  replicas: 2
                  resources:
                    requests:
                      cpu: 100m
                      memory: 256Mi
                zones:
                  label: topology.kubernetes.io/zone
                  spread: Preferred
                  racks: true
                deletionPolicy: Retain
                driftCheckSeconds: 60
              description: The desired cluster. Empty gives three etcd members, three bookies, two brokers and two proxies.
              type: object
              properties:
                image:
                  description: The image of bookies, brokers and proxies. Unset means the operator's default.
                  type: string
                  maxLength: 512
                  x-kubernetes-validations:
                    - rule: self.matches(r'^[A-Za-z0-9][A-Za-z0-9._:/@-]*$')
                      message: must be an image reference such as geminga/broker:0.1.0
                imagePullPolicy:
                  default: IfNotPresent
                  description: When nodes pull the images.
                  type: string
                  enum:
                    - Always
                    - IfNotPresent
                    - Never
                imagePullSecrets:
                  description: Secrets in this namespace with credentials for pulling the images.
                  maxItems: 16
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        maxLength: 253
                        x-kubernetes-validations:
                          - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                            message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                        description: The name of the Secret.
                    required:
                      - name
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - name
                quorums:
                  description: How new ledgers are replicated. An unset size is 2, or the nearest number that fits `bookie.replicas` and the sizes that are set.
                  type: object
                  properties:
                    ensembleSize:
                      type: integer
                      minimum: 1
                      maximum: 1000
                      description: How many bookies a ledger is spread over.
                      format: int32
                    writeQuorum:
                      type: integer
                      minimum: 1
                      maximum: 1000
                      description: How many bookies each entry is written to.
                      format: int32
                    ackQuorum:
                      type: integer
                      minimum: 1
                      maximum: 1000
                      description: How many bookies must have synced an entry before its receipt is sent.
                      format: int32
                tls:
                  description: TLS on every link, with the plain ports closed. Empty uses the operator's own CA.
                  type: object
                  properties:
                    ca:
                      description: The operator's own CA for this cluster.
                      type: object
                      properties:
                        generation:
                          default: 1
                          description: Change it to replace the CA and its key now. They are also replaced as they grow old.
                          type: integer
                          minimum: 1
                          format: int32
                        validityDays:
                          default: 1825
                          description: The life of a new CA. Its replacement starts when a third is left.
                          type: integer
                          minimum: 30
                          maximum: 7300
                          format: int32
                    certManager:
                      description: Certificates from a cert-manager issuer.
                      type: object
                      properties:
                        issuerRef:
                          type: object
                          properties:
                            name:
                              type: string
                              maxLength: 253
                              x-kubernetes-validations:
                                - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                              description: The name of the issuer.
                            kind:
                              default: Issuer
                              description: Such as `Issuer` or `ClusterIssuer`.
                              type: string
                              minLength: 1
                              maxLength: 63
                            group:
                              default: cert-manager.io
                              description: The API group of that kind.
                              type: string
                              maxLength: 253
                              x-kubernetes-validations:
                                - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                          required:
                            - name
                          description: The issuer. It must sign names inside the Kubernetes cluster, and fill in `ca.crt`.
                        wildcards:
                          default: true
                          description: False lists each Pod's name instead. New Pods then wait for a certificate that has theirs.
                          type: boolean
                      required:
                        - issuerRef
                    secrets:
                      description: Your own Secrets in this namespace, each with `tls.crt`, `tls.key` and `ca.crt`.
                      type: object
                      properties:
                        etcd:
                          description: For etcd, unless the metadata store is external.
                          type: string
                          maxLength: 253
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                        bookie:
                          type: string
                          maxLength: 253
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                          description: For the bookies.
                        broker:
                          type: string
                          maxLength: 253
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                          description: For the brokers.
                        proxy:
                          type: string
                          maxLength: 253
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                          description: For the proxies.
                      required:
                        - bookie
                        - broker
                        - proxy
                    certificateDays:
                      default: 90
                      description: The life of each certificate, except in `secrets`. It is renewed when a third is left.
                      type: integer
                      minimum: 1
                      maximum: 825
                      format: int32
                    overlapSeconds:
                      default: 86400
                      description: How long a new CA is in the trust bundle before it is used, so that clients can take it up.
                      type: integer
                      minimum: 0
                      maximum: 7776000
                      format: int32
                    extraNames:
                      description: More names for the proxies' certificate, such as `localhost` for a forwarded port.
                      maxItems: 16
                      type: array
                      items:
                        type: string
                        maxLength: 190
                        x-kubernetes-validations:
                          - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                            message: must be a lower-case host name or an IPv4 address
                  x-kubernetes-validations:
                    - rule: '[has(self.ca), has(self.certManager), has(self.secrets)].filter(given, given).size() <= 1'
                      message: set at most one of ca, certManager and secrets
                authentication:
                  description: Clients must show a token, and may do only what their role was granted. Empty accepts service-account tokens for the audience `geminga:<namespace>:<name>`.
                  type: object
                  properties:
                    superUserRoles:
                      description: Roles that may do everything, such as `system:serviceaccount:ops:admin`.
                      maxItems: 64
                      type: array
                      items:
                        type: string
                        maxLength: 320
                        x-kubernetes-validations:
                          - rule: self.matches(r'^[^,\s]+$')
                            message: must have no comma or space
                    oidc:
                      description: OpenID Connect issuers whose tokens are accepted too. The role is `sub`.
                      type: object
                      properties:
                        issuers:
                          minItems: 1
                          maxItems: 8
                          type: array
                          items:
                            type: string
                            maxLength: 512
                            x-kubernetes-validations:
                              - rule: self.matches(r'^https:[/][/][^,\s]+$')
                                message: must be an https:// URL
                          description: The issuers, exactly as in the `iss` of their tokens.
                        audiences:
                          description: Audiences that are accepted beside the cluster's own, from every issuer.
                          maxItems: 8
                          type: array
                          items:
                            type: string
                            maxLength: 320
                            x-kubernetes-validations:
                              - rule: self.matches(r'^[^,\s]+$')
                                message: must have no comma or space
                        trustConfigMap:
                          description: A ConfigMap whose `ca.crt` signs the issuers' certificates. Unset means the public CAs.
                          type: string
                          maxLength: 253
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                      required:
                        - issuers
                networkPolicy:
                  default:
                    enabled: true
                  description: NetworkPolicies, which keep etcd, bookies and brokers to the cluster and the operator.
                  type: object
                  properties:
                    enabled:
                      default: true
                      description: Whether the operator makes them.
                      type: boolean
                    clientNamespaces:
                      description: The other namespaces that may reach the proxies. Unset is everyone.
                      maxItems: 64
                      type: array
                      items:
                        type: string
                        maxLength: 253
                        x-kubernetes-validations:
                          - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                            message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                    monitoringNamespaces:
                      description: The namespaces that may reach the ports that serve metrics.
                      maxItems: 64
                      type: array
                      items:
                        type: string
                        maxLength: 253
                        x-kubernetes-validations:
                          - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                            message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                external:
                  description: One address for clients outside Kubernetes, through the proxies.
                  type: object
                  properties:
                    host:
                      type: string
                      maxLength: 190
                      x-kubernetes-validations:
                        - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                          message: must be a lower-case host name or an IPv4 address
                      description: The name by which clients outside reach the cluster. Its DNS records are yours to make.
                    mode:
                      default: Pulsar
                      description: '`Pulsar` ends TLS at a proxy. `SNI` passes it on to a broker, whose outside name is `<pod>.<host>`.'
                      type: string
                      enum:
                        - Pulsar
                        - SNI
                    type:
                      default: LoadBalancer
                      description: A Service of that type, or Gateway API routes.
                      type: string
                      enum:
                        - LoadBalancer
                        - NodePort
                        - TLSRoute
                    port:
                      description: The port that clients dial. Unset is the proxy's own, or 443 for `TLSRoute`.
                      type: integer
                      minimum: 1
                      maximum: 65535
                      format: int32
                    webPort:
                      description: The same for HTTP. With `TLSRoute`, HTTP is at `admin.<host>`.
                      type: integer
                      minimum: 1
                      maximum: 65535
                      format: int32
                    gateway:
                      description: The Gateway of the routes. It needs a TLS listener in `Passthrough` mode.
                      type: object
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                          description: The name of the Gateway.
                        namespace:
                          description: Its namespace. Unset is the cluster's.
                          type: string
                          maxLength: 253
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                        sectionName:
                          description: The name of its listener. Unset is all that fit.
                          type: string
                          maxLength: 253
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                      required:
                        - name
                    annotations:
                      description: Annotations of the Service and the routes.
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 4096
                      maxProperties: 32
                    sourceRanges:
                      description: The CIDR ranges that a load balancer admits. Unset is all.
                      maxItems: 64
                      type: array
                      items:
                        type: string
                        maxLength: 64
                  required:
                    - host
                  x-kubernetes-validations:
                    - rule: (self.type == 'TLSRoute') == has(self.gateway)
                      message: gateway is needed for TLSRoute, and only for it
                    - rule: self.type != 'NodePort' || (has(self.port) && has(self.webPort))
                      message: NodePort needs port and webPort, which become the node ports
                    - rule: self.type == 'LoadBalancer' || !has(self.sourceRanges)
                      message: sourceRanges is only for LoadBalancer
                    - rule: (self.mode != 'SNI' && self.type != 'TLSRoute') || !self.host.matches(r'^[0-9.]+$')
                      message: SNI and TLSRoute need a host name, not an address
                metadataStore:
                  default: {}
                  description: Where metadata is kept. With neither field set, the operator runs etcd with its defaults.
                  type: object
                  properties:
                    etcd:
                      description: An etcd that the operator runs for this cluster.
                      type: object
                      properties:
                        replicas:
                          default: 3
                          description: The number of members. A majority of them must be up. A change restarts the other components, which list them.
                          type: integer
                          x-kubernetes-validations:
                            - rule: self in [1, 3, 5, 7]
                              message: must be 1, 3, 5 or 7
                          format: int32
                        image:
                          description: An image with `/usr/local/bin/etcd`, 3.5.11 or later. Unset means the operator's default.
                          type: string
                          maxLength: 512
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[A-Za-z0-9][A-Za-z0-9._:/@-]*$')
                              message: must be an image reference such as geminga/broker:0.1.0
                        resources:
                          default:
                            requests:
                              cpu: 100m
                              memory: 256Mi
                          description: CPU and memory of each Pod.
                          type: object
                          properties:
                            requests:
                              description: What the scheduler reserves for each Pod.
                              type: object
                              properties:
                                cpu:
                                  description: Cores, such as `2` or `500m`.
                                  x-kubernetes-int-or-string: true
                                  pattern: ^[0-9]{1,15}([.][0-9]{1,3})?(m|[kMGTP]|[KMGTP]i)?$
                                  x-kubernetes-validations:
                                    - rule: '(type(self) == int ? self >= 0 : isQuantity(self))'
                                      message: must be a quantity such as 2, 500m or 512Mi
                                memory:
                                  description: Bytes, such as `512Mi`.
                                  x-kubernetes-int-or-string: true
                                  pattern: ^[0-9]{1,15}([.][0-9]{1,3})?(m|[kMGTP]|[KMGTP]i)?$
                                  x-kubernetes-validations:
                                    - rule: '(type(self) == int ? self >= 0 : isQuantity(self))'
                                      message: must be a quantity such as 2, 500m or 512Mi
                            limits:
                              description: The most that each Pod may use.
                              type: object
                              properties:
                                cpu:
                                  description: Cores, such as `2` or `500m`.
                                  x-kubernetes-int-or-string: true
                                  pattern: ^[0-9]{1,15}([.][0-9]{1,3})?(m|[kMGTP]|[KMGTP]i)?$
                                  x-kubernetes-validations:
                                    - rule: '(type(self) == int ? self >= 0 : isQuantity(self))'
                                      message: must be a quantity such as 2, 500m or 512Mi
                                memory:
                                  description: Bytes, such as `512Mi`.
                                  x-kubernetes-int-or-string: true
                                  pattern: ^[0-9]{1,15}([.][0-9]{1,3})?(m|[kMGTP]|[KMGTP]i)?$
                                  x-kubernetes-validations:
                                    - rule: '(type(self) == int ? self >= 0 : isQuantity(self))'
                                      message: must be a quantity such as 2, 500m or 512Mi
                          x-kubernetes-validations:
                            - rule: "!has(self.requests) || !has(self.requests.cpu) || !has(self.limits) || !has(self.limits.cpu) || !(type(self.requests.cpu) == int ? self.requests.cpu >= 0 : isQuantity(self.requests.cpu)) || !(type(self.limits.cpu) == int ? self.limits.cpu >= 0 : isQuantity(self.limits.cpu)) || !(type(self.requests.cpu) == int ? quantity('0').add(int(self.requests.cpu)) : quantity(self.requests.cpu)).isGreaterThan((type(self.limits.cpu) == int ? quantity('0').add(int(self.limits.cpu)) : quantity(self.limits.cpu)))"
                              message: requests.cpu must not exceed limits.cpu
                            - rule: "!has(self.requests) || !has(self.requests.memory) || !has(self.limits) || !has(self.limits.memory) || !(type(self.requests.memory) == int ? self.requests.memory >= 0 : isQuantity(self.requests.memory)) || !(type(self.limits.memory) == int ? self.limits.memory >= 0 : isQuantity(self.limits.memory)) || !(type(self.requests.memory) == int ? quantity('0').add(int(self.requests.memory)) : quantity(self.requests.memory)).isGreaterThan((type(self.limits.memory) == int ? quantity('0').add(int(self.limits.memory)) : quantity(self.limits.memory)))"
                              message: requests.memory must not exceed limits.memory
                        storage:
                          default:
                            size: 4Gi
                          description: The volume claim of each Pod. `spec.deletionPolicy` says whether it outlives the PulsarCluster.
                          type: object
                          properties:
                            size:
                              default: 4Gi
                              description: The size of each volume. Raising it grows them in place.
                              type: string
                              maxLength: 16
                              x-kubernetes-validations:
                                - rule: self.matches(r'^[1-9][0-9]{0,5}([.][0-9]{1,3})?[MGT]i?$')
                                  message: must be a size with a unit, such as 500Mi, 10Gi or 1Ti
                            storageClassName:
                              description: The StorageClass of the volumes. Unset means the Kubernetes cluster's default.
                              type: string
                              maxLength: 253
                              x-kubernetes-validations:
                                - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                        podTemplate:
                          description: Additions to these Pods. A change restarts them.
                          type: object
                          properties:
                            labels:
                              description: More labels.
                              type: object
                              additionalProperties:
                                type: string
                                maxLength: 63
                              maxProperties: 64
                              x-kubernetes-validations:
                                - rule: "!('app.kubernetes.io/name' in self) && !('app.kubernetes.io/instance' in self) && !('app.kubernetes.io/component' in self) && !('app.kubernetes.io/managed-by' in self)"
                                  message: app.kubernetes.io/name, instance, component and managed-by are set by the operator
                            annotations:
                              description: More annotations. Change one to restart the Pods.
                              type: object
                              additionalProperties:
                                type: string
                                maxLength: 4096
                              maxProperties: 64
                            nodeSelector:
                              description: Labels that a node must have.
                              type: object
                              additionalProperties:
                                type: string
                                maxLength: 63
                              maxProperties: 64
                            tolerations:
                              description: As in a Pod.
                              maxItems: 32
                              type: array
                              items:
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                            affinity:
                              description: As in a Pod. A `podAntiAffinity` replaces the preference for separate nodes.
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                            topologySpreadConstraints:
                              description: As in a Pod. Replaces what `spec.zones` gives.
                              maxItems: 32
                              type: array
                              items:
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                            priorityClassName:
                              description: The PriorityClass of the Pods.
                              type: string
                              maxLength: 253
                              x-kubernetes-validations:
                                - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                            securityContext:
                              description: As in a Pod. Replaces the operator's, user and group included.
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                            env:
                              description: More environment variables of the main container.
                              maxItems: 32
                              type: array
                              items:
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                            volumes:
                              description: More volumes.
                              maxItems: 32
                              type: array
                              items:
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                            volumeMounts:
                              description: More mounts of the main container.
                              maxItems: 32
                              type: array
                              items:
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                            initContainers:
                              description: Containers that run first.
                              maxItems: 32
                              type: array
                              items:
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                            containers:
                              description: Containers that run beside the main one.
                              maxItems: 32
                              type: array
                              items:
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                        forceUpdate:
                          description: For mending a broken cluster. While true, these Pods are updated one at a time without waiting for other components, readiness or the word that it is safe.
                          type: boolean
                    external:
                      description: An etcd that you run, and that no other cluster uses.
                      type: object
                      properties:
                        url:
                          type: string
                          maxLength: 2048
                          x-kubernetes-validations:
                            - rule: self.matches(r'^etcd:http:[/][/]([A-Za-z0-9.-]+|\[[0-9A-Fa-f:]+\]):[0-9]{1,5}(,http:[/][/]([A-Za-z0-9.-]+|\[[0-9A-Fa-f:]+\]):[0-9]{1,5})*$')
                              message: must have the form etcd:http://host:2379,http://other-host:2379
                          description: The `metadataStoreUrl` of every component, such as `etcd:http://a:2379,http://b:2379`.
                      required:
                        - url
                  x-kubernetes-validations:
                    - rule: '!has(self.etcd) || !has(self.external)'
                      message: set etcd or external, not both
                    - rule: '(has(self.external) && has(self.external.url) ? self.external.url : "") == (has(oldSelf.external) && has(oldSelf.external.url) ? oldSelf.external.url : "")'
                      message: 'the metadata store cannot be changed: it holds the only record of where messages are'
                    - rule: 'has(self.external) || has(oldSelf.external) || (has(self.etcd) && has(self.etcd.storage) && has(self.etcd.storage.storageClassName) ? self.etcd.storage.storageClassName : "") == (has(oldSelf.etcd) && has(oldSelf.etcd.storage) && has(oldSelf.etcd.storage.storageClassName) ? oldSelf.etcd.storage.storageClassName : "")'
                      message: 'etcd.storage.storageClassName cannot be changed: the operator does not move data between volumes'
                bookie:
                  default:
                    replicas: 3
                    resources:
                      requests:
                        cpu: 100m
                        memory: 256Mi
                    storage:
                      size: 10Gi
                  description: The bookies, which store messages.
                  type: object
                  properties:
                    replicas:
                      default: 3
                      description: The number of bookies. One that leaves first hands its ledgers to the others.
                      type: integer
                      minimum: 1
                      maximum: 1000
                      format: int32
                    image:
                      description: Replaces `spec.image` for these Pods.
                      type: string
                      maxLength: 512
                      x-kubernetes-validations:
                        - rule: self.matches(r'^[A-Za-z0-9][A-Za-z0-9._:/@-]*$')
                          message: must be an image reference such as geminga/broker:0.1.0
                    resources:
                      default:
                        requests:
                          cpu: 100m
                          memory: 256Mi
                      description: CPU and memory of each Pod.
                      type: object
                      properties:
                        requests:
                          description: What the scheduler reserves for each Pod.
                          type: object
                          properties:
                            cpu:
                              description: Cores, such as `2` or `500m`.
                              x-kubernetes-int-or-string: true
                              pattern: ^[0-9]{1,15}([.][0-9]{1,3})?(m|[kMGTP]|[KMGTP]i)?$
                              x-kubernetes-validations:
                                - rule: '(type(self) == int ? self >= 0 : isQuantity(self))'
                                  message: must be a quantity such as 2, 500m or 512Mi
                            memory:
                              description: Bytes, such as `512Mi`.
                              x-kubernetes-int-or-string: true
                              pattern: ^[0-9]{1,15}([.][0-9]{1,3})?(m|[kMGTP]|[KMGTP]i)?$
                              x-kubernetes-validations:
                                - rule: '(type(self) == int ? self >= 0 : isQuantity(self))'
                                  message: must be a quantity such as 2, 500m or 512Mi
                        limits:
                          description: The most that each Pod may use.
                          type: object
                          properties:
                            cpu:
                              description: Cores, such as `2` or `500m`.
                              x-kubernetes-int-or-string: true
                              pattern: ^[0-9]{1,15}([.][0-9]{1,3})?(m|[kMGTP]|[KMGTP]i)?$
                              x-kubernetes-validations:
                                - rule: '(type(self) == int ? self >= 0 : isQuantity(self))'
                                  message: must be a quantity such as 2, 500m or 512Mi
                            memory:
                              description: Bytes, such as `512Mi`.
                              x-kubernetes-int-or-string: true
                              pattern: ^[0-9]{1,15}([.][0-9]{1,3})?(m|[kMGTP]|[KMGTP]i)?$
                              x-kubernetes-validations:
                                - rule: '(type(self) == int ? self >= 0 : isQuantity(self))'
                                  message: must be a quantity such as 2, 500m or 512Mi
                      x-kubernetes-validations:
                        - rule: "!has(self.requests) || !has(self.requests.cpu) || !has(self.limits) || !has(self.limits.cpu) || !(type(self.requests.cpu) == int ? self.requests.cpu >= 0 : isQuantity(self.requests.cpu)) || !(type(self.limits.cpu) == int ? self.limits.cpu >= 0 : isQuantity(self.limits.cpu)) || !(type(self.requests.cpu) == int ? quantity('0').add(int(self.requests.cpu)) : quantity(self.requests.cpu)).isGreaterThan((type(self.limits.cpu) == int ? quantity('0').add(int(self.limits.cpu)) : quantity(self.limits.cpu)))"
                          message: requests.cpu must not exceed limits.cpu
                        - rule: "!has(self.requests) || !has(self.requests.memory) || !has(self.limits) || !has(self.limits.memory) || !(type(self.requests.memory) == int ? self.requests.memory >= 0 : isQuantity(self.requests.memory)) || !(type(self.limits.memory) == int ? self.limits.memory >= 0 : isQuantity(self.limits.memory)) || !(type(self.requests.memory) == int ? quantity('0').add(int(self.requests.memory)) : quantity(self.requests.memory)).isGreaterThan((type(self.limits.memory) == int ? quantity('0').add(int(self.limits.memory)) : quantity(self.limits.memory)))"
                          message: requests.memory must not exceed limits.memory
                    storage:
                      default:
                        size: 10Gi
                      description: The volume claim of each Pod. `spec.deletionPolicy` says whether it outlives the PulsarCluster.
                      type: object
                      properties:
                        size:
                          default: 10Gi
                          description: The size of each volume. Raising it grows them in place.
                          type: string
                          maxLength: 16
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[1-9][0-9]{0,5}([.][0-9]{1,3})?[MGT]i?$')
                              message: must be a size with a unit, such as 500Mi, 10Gi or 1Ti
                        storageClassName:
                          description: The StorageClass of the volumes. Unset means the Kubernetes cluster's default.
                          type: string
                          maxLength: 253
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                    config:
                      description: Settings of `geminga bookie` by name. Values are strings, so quote numbers and booleans. A change restarts these Pods, and a name that the bookie does not know keeps the first of them from starting.
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 4096
                        x-kubernetes-validations:
                          - rule: "!self.matches(r'[\\p{Cc}\\p{Zl}\\p{Zp}]')"
                            message: a value must be one line, with no control characters
                      maxProperties: 128
                      x-kubernetes-validations:
                        - rule: self.all(name, name.matches(r'^[A-Za-z][A-Za-z0-9_]{0,127}$'))
                          message: a setting name is a letter and then at most 127 letters, digits and underscores
                        - rule: "!('clusterName' in self)"
                          message: clusterName is set by the operator
                        - rule: "!('metadataStoreUrl' in self)"
                          message: metadataStoreUrl is set by the operator
                        - rule: "!('bindAddress' in self)"
                          message: bindAddress is set by the operator
                        - rule: "!('advertisedAddress' in self)"
                          message: advertisedAddress is set by the operator
                        - rule: "!('bookiePort' in self)"
                          message: bookiePort is set by the operator
                        - rule: "!('httpServerPort' in self)"
                          message: httpServerPort is set by the operator
                    podTemplate:
                      description: Additions to these Pods. A change restarts them.
                      type: object
                      properties:
                        labels:
                          description: More labels.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 63
                          maxProperties: 64
                          x-kubernetes-validations:
                            - rule: "!('app.kubernetes.io/name' in self) && !('app.kubernetes.io/instance' in self) && !('app.kubernetes.io/component' in self) && !('app.kubernetes.io/managed-by' in self)"
                              message: app.kubernetes.io/name, instance, component and managed-by are set by the operator
                        annotations:
                          description: More annotations. Change one to restart the Pods.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 4096
                          maxProperties: 64
                        nodeSelector:
                          description: Labels that a node must have.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 63
                          maxProperties: 64
                        tolerations:
                          description: As in a Pod.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        affinity:
                          description: As in a Pod. A `podAntiAffinity` replaces the preference for separate nodes.
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                        topologySpreadConstraints:
                          description: As in a Pod. Replaces what `spec.zones` gives.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        priorityClassName:
                          description: The PriorityClass of the Pods.
                          type: string
                          maxLength: 253
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                        securityContext:
                          description: As in a Pod. Replaces the operator's, user and group included.
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                        env:
                          description: More environment variables of the main container.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        volumes:
                          description: More volumes.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        volumeMounts:
                          description: More mounts of the main container.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        initContainers:
                          description: Containers that run first.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        containers:
                          description: Containers that run beside the main one.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                    forceUpdate:
                      description: For mending a broken cluster. While true, these Pods are updated one at a time without waiting for other components, readiness or the word that it is safe.
                      type: boolean
                  x-kubernetes-validations:
                    - rule: '(has(self.storage) && has(self.storage.storageClassName) ? self.storage.storageClassName : "") == (has(oldSelf.storage) && has(oldSelf.storage.storageClassName) ? oldSelf.storage.storageClassName : "")'
                      message: 'storage.storageClassName cannot be changed: the operator does not move data between volumes'
                broker:
                  default:
                    replicas: 2
                    resources:
                      requests:
                        cpu: 100m
                        memory: 256Mi
                  description: The brokers, which own topics.
                  type: object
                  properties:
                    replicas:
                      default: 2
                      description: The number of brokers. Each uses about one core at most.
                      type: integer
                      minimum: 1
                      maximum: 1000
                      format: int32
                    image:
                      description: Replaces `spec.image` for these Pods.
                      type: string
                      maxLength: 512
                      x-kubernetes-validations:
                        - rule: self.matches(r'^[A-Za-z0-9][A-Za-z0-9._:/@-]*$')
                          message: must be an image reference such as geminga/broker:0.1.0
                    resources:
                      default:
                        requests:
                          cpu: 100m
                          memory: 256Mi
                      description: CPU and memory of each Pod.
                      type: object
                      properties:
                        requests:
                          description: What the scheduler reserves for each Pod.
                          type: object
                          properties:
                            cpu:
                              description: Cores, such as `2` or `500m`.
                              x-kubernetes-int-or-string: true
                              pattern: ^[0-9]{1,15}([.][0-9]{1,3})?(m|[kMGTP]|[KMGTP]i)?$
                              x-kubernetes-validations:
                                - rule: '(type(self) == int ? self >= 0 : isQuantity(self))'
                                  message: must be a quantity such as 2, 500m or 512Mi
                            memory:
                              description: Bytes, such as `512Mi`.
                              x-kubernetes-int-or-string: true
                              pattern: ^[0-9]{1,15}([.][0-9]{1,3})?(m|[kMGTP]|[KMGTP]i)?$
                              x-kubernetes-validations:
                                - rule: '(type(self) == int ? self >= 0 : isQuantity(self))'
                                  message: must be a quantity such as 2, 500m or 512Mi
                        limits:
                          description: The most that each Pod may use.
                          type: object
                          properties:
                            cpu:
                              description: Cores, such as `2` or `500m`.
                              x-kubernetes-int-or-string: true
                              pattern: ^[0-9]{1,15}([.][0-9]{1,3})?(m|[kMGTP]|[KMGTP]i)?$
                              x-kubernetes-validations:
                                - rule: '(type(self) == int ? self >= 0 : isQuantity(self))'
                                  message: must be a quantity such as 2, 500m or 512Mi
                            memory:
                              description: Bytes, such as `512Mi`.
                              x-kubernetes-int-or-string: true
                              pattern: ^[0-9]{1,15}([.][0-9]{1,3})?(m|[kMGTP]|[KMGTP]i)?$
                              x-kubernetes-validations:
                                - rule: '(type(self) == int ? self >= 0 : isQuantity(self))'
                                  message: must be a quantity such as 2, 500m or 512Mi
                      x-kubernetes-validations:
                        - rule: "!has(self.requests) || !has(self.requests.cpu) || !has(self.limits) || !has(self.limits.cpu) || !(type(self.requests.cpu) == int ? self.requests.cpu >= 0 : isQuantity(self.requests.cpu)) || !(type(self.limits.cpu) == int ? self.limits.cpu >= 0 : isQuantity(self.limits.cpu)) || !(type(self.requests.cpu) == int ? quantity('0').add(int(self.requests.cpu)) : quantity(self.requests.cpu)).isGreaterThan((type(self.limits.cpu) == int ? quantity('0').add(int(self.limits.cpu)) : quantity(self.limits.cpu)))"
                          message: requests.cpu must not exceed limits.cpu
                        - rule: "!has(self.requests) || !has(self.requests.memory) || !has(self.limits) || !has(self.limits.memory) || !(type(self.requests.memory) == int ? self.requests.memory >= 0 : isQuantity(self.requests.memory)) || !(type(self.limits.memory) == int ? self.limits.memory >= 0 : isQuantity(self.limits.memory)) || !(type(self.requests.memory) == int ? quantity('0').add(int(self.requests.memory)) : quantity(self.requests.memory)).isGreaterThan((type(self.limits.memory) == int ? quantity('0').add(int(self.limits.memory)) : quantity(self.limits.memory)))"
                          message: requests.memory must not exceed limits.memory
                    config:
                      description: Settings of `geminga broker` by name. Values are strings, so quote numbers and booleans. A change restarts these Pods, and a name that the broker does not know keeps the first of them from starting.
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 4096
                        x-kubernetes-validations:
                          - rule: "!self.matches(r'[\\p{Cc}\\p{Zl}\\p{Zp}]')"
                            message: a value must be one line, with no control characters
                      maxProperties: 128
                      x-kubernetes-validations:
                        - rule: self.all(name, name.matches(r'^[A-Za-z][A-Za-z0-9_]{0,127}$'))
                          message: a setting name is a letter and then at most 127 letters, digits and underscores
                        - rule: "!('clusterName' in self)"
                          message: clusterName is set by the operator
                        - rule: "!('metadataStoreUrl' in self)"
                          message: metadataStoreUrl is set by the operator
                        - rule: "!('bindAddress' in self)"
                          message: bindAddress is set by the operator
                        - rule: "!('advertisedAddress' in self)"
                          message: advertisedAddress is set by the operator
                        - rule: "!('brokerServicePort' in self)"
                          message: brokerServicePort is set by the operator
                        - rule: "!('webServicePort' in self)"
                          message: webServicePort is set by the operator
                        - rule: "!('managedLedgerDefaultEnsembleSize' in self)"
                          message: managedLedgerDefaultEnsembleSize is set by the operator, from spec.quorums.ensembleSize
                        - rule: "!('managedLedgerDefaultWriteQuorum' in self)"
                          message: managedLedgerDefaultWriteQuorum is set by the operator, from spec.quorums.writeQuorum
                        - rule: "!('managedLedgerDefaultAckQuorum' in self)"
                          message: managedLedgerDefaultAckQuorum is set by the operator, from spec.quorums.ackQuorum
                    plugins:
                      description: Directories of plugins, which are mounted read-only and loaded when a Pod starts.
                      type: object
                      properties:
                        entryFilters:
                          description: Becomes `entryFiltersDirectory`. `entryFilterNames` or a policy chooses from it.
                          type: object
                          properties:
                            configMapName:
                              description: A ConfigMap in which each key is a module, such as `audit.mjs`.
                              type: string
                              maxLength: 253
                              x-kubernetes-validations:
                                - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                            claimName:
                              description: A volume claim that all these Pods can mount.
                              type: string
                              maxLength: 253
                              x-kubernetes-validations:
                                - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                            image:
                              description: An image whose root is the directory. Needs image volumes in Kubernetes.
                              type: string
                              maxLength: 512
                              x-kubernetes-validations:
                                - rule: self.matches(r'^[A-Za-z0-9][A-Za-z0-9._:/@-]*$')
                                  message: must be an image reference such as geminga/broker:0.1.0
                          x-kubernetes-validations:
                            - rule: '[has(self.configMapName), has(self.claimName), has(self.image)].exists_one(set, set)'
                              message: set exactly one of configMapName, claimName and image
                        servlets:
                          description: Becomes `additionalServletDirectory`. `additionalServlets` chooses from it.
                          type: object
                          properties:
                            configMapName:
                              description: A ConfigMap in which each key is a module, such as `audit.mjs`.
                              type: string
                              maxLength: 253
                              x-kubernetes-validations:
                                - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                            claimName:
                              description: A volume claim that all these Pods can mount.
                              type: string
                              maxLength: 253
                              x-kubernetes-validations:
                                - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                            image:
                              description: An image whose root is the directory. Needs image volumes in Kubernetes.
                              type: string
                              maxLength: 512
                              x-kubernetes-validations:
                                - rule: self.matches(r'^[A-Za-z0-9][A-Za-z0-9._:/@-]*$')
                                  message: must be an image reference such as geminga/broker:0.1.0
                          x-kubernetes-validations:
                            - rule: '[has(self.configMapName), has(self.claimName), has(self.image)].exists_one(set, set)'
                              message: set exactly one of configMapName, claimName and image
                    podTemplate:
                      description: Additions to these Pods. A change restarts them.
                      type: object
                      properties:
                        labels:
                          description: More labels.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 63
                          maxProperties: 64
                          x-kubernetes-validations:
                            - rule: "!('app.kubernetes.io/name' in self) && !('app.kubernetes.io/instance' in self) && !('app.kubernetes.io/component' in self) && !('app.kubernetes.io/managed-by' in self)"
                              message: app.kubernetes.io/name, instance, component and managed-by are set by the operator
                        annotations:
                          description: More annotations. Change one to restart the Pods.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 4096
                          maxProperties: 64
                        nodeSelector:
                          description: Labels that a node must have.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 63
                          maxProperties: 64
                        tolerations:
                          description: As in a Pod.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        affinity:
                          description: As in a Pod. A `podAntiAffinity` replaces the preference for separate nodes.
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                        topologySpreadConstraints:
                          description: As in a Pod. Replaces what `spec.zones` gives.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        priorityClassName:
                          description: The PriorityClass of the Pods.
                          type: string
                          maxLength: 253
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                        securityContext:
                          description: As in a Pod. Replaces the operator's, user and group included.
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                        env:
                          description: More environment variables of the main container.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        volumes:
                          description: More volumes.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        volumeMounts:
                          description: More mounts of the main container.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        initContainers:
                          description: Containers that run first.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        containers:
                          description: Containers that run beside the main one.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                    forceUpdate:
                      description: For mending a broken cluster. While true, these Pods are updated one at a time without waiting for other components, readiness or the word that it is safe.
                      type: boolean
                proxy:
                  default:
                    replicas: 2
                    resources:
                      requests:
                        cpu: 100m
                        memory: 256Mi
                  description: The proxies, behind the Service `<name>-proxy`.
                  type: object
                  properties:
                    replicas:
                      default: 2
                      description: The number of proxies.
                      type: integer
                      minimum: 1
                      maximum: 1000
                      format: int32
                    image:
                      description: Replaces `spec.image` for these Pods.
                      type: string
                      maxLength: 512
                      x-kubernetes-validations:
                        - rule: self.matches(r'^[A-Za-z0-9][A-Za-z0-9._:/@-]*$')
                          message: must be an image reference such as geminga/broker:0.1.0
                    resources:
                      default:
                        requests:
                          cpu: 100m
                          memory: 256Mi
                      description: CPU and memory of each Pod.
                      type: object
                      properties:
                        requests:
                          description: What the scheduler reserves for each Pod.
                          type: object
                          properties:
                            cpu:
                              description: Cores, such as `2` or `500m`.
                              x-kubernetes-int-or-string: true
                              pattern: ^[0-9]{1,15}([.][0-9]{1,3})?(m|[kMGTP]|[KMGTP]i)?$
                              x-kubernetes-validations:
                                - rule: '(type(self) == int ? self >= 0 : isQuantity(self))'
                                  message: must be a quantity such as 2, 500m or 512Mi
                            memory:
                              description: Bytes, such as `512Mi`.
                              x-kubernetes-int-or-string: true
                              pattern: ^[0-9]{1,15}([.][0-9]{1,3})?(m|[kMGTP]|[KMGTP]i)?$
                              x-kubernetes-validations:
                                - rule: '(type(self) == int ? self >= 0 : isQuantity(self))'
                                  message: must be a quantity such as 2, 500m or 512Mi
                        limits:
                          description: The most that each Pod may use.
                          type: object
                          properties:
                            cpu:
                              description: Cores, such as `2` or `500m`.
                              x-kubernetes-int-or-string: true
                              pattern: ^[0-9]{1,15}([.][0-9]{1,3})?(m|[kMGTP]|[KMGTP]i)?$
                              x-kubernetes-validations:
                                - rule: '(type(self) == int ? self >= 0 : isQuantity(self))'
                                  message: must be a quantity such as 2, 500m or 512Mi
                            memory:
                              description: Bytes, such as `512Mi`.
                              x-kubernetes-int-or-string: true
                              pattern: ^[0-9]{1,15}([.][0-9]{1,3})?(m|[kMGTP]|[KMGTP]i)?$
                              x-kubernetes-validations:
                                - rule: '(type(self) == int ? self >= 0 : isQuantity(self))'
                                  message: must be a quantity such as 2, 500m or 512Mi
                      x-kubernetes-validations:
                        - rule: "!has(self.requests) || !has(self.requests.cpu) || !has(self.limits) || !has(self.limits.cpu) || !(type(self.requests.cpu) == int ? self.requests.cpu >= 0 : isQuantity(self.requests.cpu)) || !(type(self.limits.cpu) == int ? self.limits.cpu >= 0 : isQuantity(self.limits.cpu)) || !(type(self.requests.cpu) == int ? quantity('0').add(int(self.requests.cpu)) : quantity(self.requests.cpu)).isGreaterThan((type(self.limits.cpu) == int ? quantity('0').add(int(self.limits.cpu)) : quantity(self.limits.cpu)))"
                          message: requests.cpu must not exceed limits.cpu
                        - rule: "!has(self.requests) || !has(self.requests.memory) || !has(self.limits) || !has(self.limits.memory) || !(type(self.requests.memory) == int ? self.requests.memory >= 0 : isQuantity(self.requests.memory)) || !(type(self.limits.memory) == int ? self.limits.memory >= 0 : isQuantity(self.limits.memory)) || !(type(self.requests.memory) == int ? quantity('0').add(int(self.requests.memory)) : quantity(self.requests.memory)).isGreaterThan((type(self.limits.memory) == int ? quantity('0').add(int(self.limits.memory)) : quantity(self.limits.memory)))"
                          message: requests.memory must not exceed limits.memory
                    config:
                      description: Settings of `geminga proxy` by name. Values are strings, so quote numbers and booleans. A change restarts these Pods, and a name that the proxy does not know keeps the first of them from starting.
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 4096
                        x-kubernetes-validations:
                          - rule: "!self.matches(r'[\\p{Cc}\\p{Zl}\\p{Zp}]')"
                            message: a value must be one line, with no control characters
                      maxProperties: 128
                      x-kubernetes-validations:
                        - rule: self.all(name, name.matches(r'^[A-Za-z][A-Za-z0-9_]{0,127}$'))
                          message: a setting name is a letter and then at most 127 letters, digits and underscores
                        - rule: "!('clusterName' in self)"
                          message: clusterName is set by the operator
                        - rule: "!('metadataStoreUrl' in self)"
                          message: metadataStoreUrl is set by the operator
                        - rule: "!('bindAddress' in self)"
                          message: bindAddress is set by the operator
                        - rule: "!('servicePort' in self)"
                          message: servicePort is set by the operator
                        - rule: "!('webServicePort' in self)"
                          message: webServicePort is set by the operator
                    plugins:
                      description: Directories of plugins, which are mounted read-only and loaded when a Pod starts.
                      type: object
                      properties:
                        servlets:
                          description: Becomes `additionalServletDirectory`. `additionalServlets` chooses from it.
                          type: object
                          properties:
                            configMapName:
                              description: A ConfigMap in which each key is a module, such as `audit.mjs`.
                              type: string
                              maxLength: 253
                              x-kubernetes-validations:
                                - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                            claimName:
                              description: A volume claim that all these Pods can mount.
                              type: string
                              maxLength: 253
                              x-kubernetes-validations:
                                - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                            image:
                              description: An image whose root is the directory. Needs image volumes in Kubernetes.
                              type: string
                              maxLength: 512
                              x-kubernetes-validations:
                                - rule: self.matches(r'^[A-Za-z0-9][A-Za-z0-9._:/@-]*$')
                                  message: must be an image reference such as geminga/broker:0.1.0
                          x-kubernetes-validations:
                            - rule: '[has(self.configMapName), has(self.claimName), has(self.image)].exists_one(set, set)'
                              message: set exactly one of configMapName, claimName and image
                    podTemplate:
                      description: Additions to these Pods. A change restarts them.
                      type: object
                      properties:
                        labels:
                          description: More labels.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 63
                          maxProperties: 64
                          x-kubernetes-validations:
                            - rule: "!('app.kubernetes.io/name' in self) && !('app.kubernetes.io/instance' in self) && !('app.kubernetes.io/component' in self) && !('app.kubernetes.io/managed-by' in self)"
                              message: app.kubernetes.io/name, instance, component and managed-by are set by the operator
                        annotations:
                          description: More annotations. Change one to restart the Pods.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 4096
                          maxProperties: 64
                        nodeSelector:
                          description: Labels that a node must have.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 63
                          maxProperties: 64
                        tolerations:
                          description: As in a Pod.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        affinity:
                          description: As in a Pod. A `podAntiAffinity` replaces the preference for separate nodes.
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                        topologySpreadConstraints:
                          description: As in a Pod. Replaces what `spec.zones` gives.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        priorityClassName:
                          description: The PriorityClass of the Pods.
                          type: string
                          maxLength: 253
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                        securityContext:
                          description: As in a Pod. Replaces the operator's, user and group included.
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                        env:
                          description: More environment variables of the main container.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        volumes:
                          description: More volumes.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        volumeMounts:
                          description: More mounts of the main container.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        initContainers:
                          description: Containers that run first.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        containers:
                          description: Containers that run beside the main one.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                    forceUpdate:
                      description: For mending a broken cluster. While true, these Pods are updated one at a time without waiting for other components, readiness or the word that it is safe.
                      type: boolean
                tieredStorage:
                  description: Where old ledgers go. Without a threshold, topics are offloaded by their own policies or by hand. A change restarts the brokers.
                  type: object
                  properties:
                    s3:
                      description: Amazon S3, or a store that speaks its protocol.
                      type: object
                      properties:
                        bucket:
                          type: string
                          maxLength: 255
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[A-Za-z0-9][A-Za-z0-9_.-]*$')
                              message: must be the name of a bucket
                          description: A bucket that exists.
                        region:
                          description: The bucket's region.
                          type: string
                          maxLength: 64
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[A-Za-z0-9_-]+$')
                              message: must be a region such as eu-west-3
                        endpoint:
                          description: The URL of a store that is not Amazon's.
                          type: string
                          maxLength: 512
                          x-kubernetes-validations:
                            - rule: self.matches(r'^https?:[/][/][A-Za-z0-9.-]+(:[0-9]+)?([/][A-Za-z0-9._/-]*)?$')
                              message: must be an http or https URL, with no user, password or query
                        roleArn:
                          description: A role that brokers assume with their credentials.
                          type: string
                          maxLength: 2048
                          x-kubernetes-validations:
                            - rule: self.matches(r'^arn:[!-~]+$')
                              message: must be the ARN of a role
                        secretName:
                          description: A Secret with `AWS_ACCESS_KEY_ID` and `AWS_SECRET_ACCESS_KEY`, read when a broker starts. Unset means workload identity.
                          type: string
                          maxLength: 253
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                      required:
                        - bucket
                    gcs:
                      description: Google Cloud Storage.
                      type: object
                      properties:
                        bucket:
                          type: string
                          maxLength: 255
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[A-Za-z0-9][A-Za-z0-9_.-]*$')
                              message: must be the name of a bucket
                          description: A bucket that exists.
                        endpoint:
                          description: The URL of the service, if not Google's usual one.
                          type: string
                          maxLength: 512
                          x-kubernetes-validations:
                            - rule: self.matches(r'^https?:[/][/][A-Za-z0-9.-]+(:[0-9]+)?([/][A-Za-z0-9._/-]*)?$')
                              message: must be an http or https URL, with no user, password or query
                        secretName:
                          description: A Secret with a service account's key as `key.json`. Unset means workload identity.
                          type: string
                          maxLength: 253
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                      required:
                        - bucket
                    filesystem:
                      description: A shared volume.
                      type: object
                      properties:
                        claimName:
                          type: string
                          maxLength: 253
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                          description: A volume claim that all brokers can mount for writing.
                      required:
                        - claimName
                    serviceAccountAnnotations:
                      description: 'For workload identity: annotations of the service account `<name>-broker`, such as `eks.amazonaws.com/role-arn` or `iam.gke.io/gcp-service-account`.'
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 2048
                      maxProperties: 64
                    thresholdMegabytes:
                      description: Offloads what reaches beyond a topic's newest so many MiB.
                      type: integer
                      minimum: 0
                      format: int32
                    thresholdSeconds:
                      description: Offloads a ledger this long after it was closed.
                      type: integer
                      minimum: 0
                      format: int32
                    deletionLagSeconds:
                      description: How long bookies keep an offloaded ledger. Unset means four hours.
                      type: integer
                      minimum: 0
                      format: int32
                    readPriority:
                      description: The copy that is tried first while a ledger has both.
                      type: string
                      enum:
                        - tiered-storage-first
                        - bookkeeper-first
                  x-kubernetes-validations:
                    - rule: '[has(self.s3), has(self.gcs), has(self.filesystem)].exists_one(set, set)'
                      message: set exactly one of s3, gcs and filesystem
                zones:
                  default:
                    label: topology.kubernetes.io/zone
                    spread: Preferred
                    racks: true
                  description: Failure domains. The copies of an entry go to different racks.
                  type: object
                  properties:
                    label:
                      default: topology.kubernetes.io/zone
                      description: The label that names a node's zone.
                      type: string
                      maxLength: 317
                      x-kubernetes-validations:
                        - rule: self.matches(r'^([a-z0-9][-a-z0-9.]*[/])?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$')
                          message: must be the key of a label, such as topology.kubernetes.io/zone
                    spread:
                      default: Preferred
                      description: How firmly the Pods of each component are spread evenly over the zones.
                      type: string
                      enum:
                        - Preferred
                        - Required
                        - None
                    racks:
                      default: true
                      description: Whether each bookie's rack is set to its zone.
                      type: boolean
                paused:
                  description: While true, the operator changes and renews nothing of this cluster. Its Pods run on.
                  type: boolean
                deletionPolicy:
                  default: Retain
                  description: Whether deleting the PulsarCluster keeps its volume claims, or deletes them and all messages.
                  type: string
                  enum:
                    - Retain
                    - Delete
                functionsWorker:
                  description: Runs a functions worker in each broker. A change restarts the brokers.
                  type: object
                  properties:
                    stateOnly:
                      default: false
                      description: Keeps the state of PulsarFunctions, and refuses code. Otherwise whoever may create functions runs code in the brokers' Pods, beside their credentials.
                      type: boolean
                peers:
                  description: The clusters that topics may be replicated to. The brokers of a PulsarCluster that is listed become super-users here. Adding or removing one restarts the brokers.
                  maxItems: 16
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        maxLength: 63
                        x-kubernetes-validations:
                          - rule: self.matches(r'^[A-Za-z0-9][-._A-Za-z0-9]*$')
                            message: must be letters, digits and - . _
                        description: The peer's own cluster name. Without `external`, it is the name of a PulsarCluster.
                      namespace:
                        description: That PulsarCluster's Kubernetes namespace. Unset means this one's.
                        type: string
                        maxLength: 63
                        x-kubernetes-validations:
                          - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                            message: must be the name of a Kubernetes namespace
                      mode:
                        description: How that PulsarCluster's proxies carry the connections. Unset means `SNI` if it has TLS.
                        type: string
                        enum:
                          - SNI
                          - Pulsar
                      external:
                        description: A Geminga or Pulsar cluster anywhere else.
                        type: object
                        properties:
                          serviceUrl:
                            type: string
                            maxLength: 300
                            x-kubernetes-validations:
                              - rule: self.matches(r'^pulsar([+]ssl)?:[/][/]([A-Za-z0-9.-]+|\[[0-9A-Fa-f:]+\])(:[0-9]{1,5})?$')
                                message: must be a URL such as pulsar+ssl://west.example.com:6651
                            description: Where its clients connect.
                          webServiceUrl:
                            description: Its admin API, through which partitioned topics are created there.
                            type: string
                            maxLength: 300
                            x-kubernetes-validations:
                              - rule: self.matches(r'^https?:[/][/]([A-Za-z0-9.-]+|\[[0-9A-Fa-f:]+\])(:[0-9]{1,5})?$')
                                message: must be a URL such as https://west.example.com:8443
                          sniProxyUrl:
                            description: A proxy that every connection goes through, routed by SNI.
                            type: string
                            maxLength: 300
                            x-kubernetes-validations:
                              - rule: self.matches(r'^pulsar[+]ssl:[/][/]([A-Za-z0-9.-]+|\[[0-9A-Fa-f:]+\])(:[0-9]{1,5})?$')
                                message: must be a URL such as pulsar+ssl://gateway.example.com:443
                          trust:
                            description: The CAs of its certificates. Unset means the public ones.
                            type: object
                            properties:
                              configMap:
                                description: A ConfigMap in this namespace.
                                type: string
                                maxLength: 253
                                x-kubernetes-validations:
                                  - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                    message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                              secret:
                                description: A Secret in this namespace.
                                type: string
                                maxLength: 253
                                x-kubernetes-validations:
                                  - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                    message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                              key:
                                default: ca.crt
                                description: The key that holds the PEM certificates.
                                type: string
                                maxLength: 253
                                x-kubernetes-validations:
                                  - rule: self.matches(r'^[-_A-Za-z0-9][-._A-Za-z0-9]*$')
                                    message: must be a key of a Secret or ConfigMap
                            x-kubernetes-validations:
                              - rule: '[has(self.configMap), has(self.secret)].filter(given, given).size() == 1'
                                message: set exactly one of configMap, secret
                          credentials:
                            description: What the brokers show to it. Unset means nothing.
                            type: object
                            properties:
                              serviceAccountToken:
                                description: The brokers' own token, for a peer that trusts this Kubernetes cluster as an issuer.
                                type: object
                                properties:
                                  audience:
                                    type: string
                                    minLength: 1
                                    maxLength: 253
                                    description: An audience that the peer accepts.
                                required:
                                  - audience
                              token:
                                description: A token that the peer gave out.
                                type: object
                                properties:
                                  secret:
                                    type: string
                                    maxLength: 253
                                    x-kubernetes-validations:
                                      - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                        message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                                    description: A Secret in this namespace.
                                  key:
                                    default: token
                                    description: The key that holds the token.
                                    type: string
                                    maxLength: 253
                                    x-kubernetes-validations:
                                      - rule: self.matches(r'^[-_A-Za-z0-9][-._A-Za-z0-9]*$')
                                        message: must be a key of a Secret or ConfigMap
                                required:
                                  - secret
                              oauth2:
                                description: Tokens from OAuth2's client credentials flow.
                                type: object
                                properties:
                                  issuerUrl:
                                    type: string
                                    maxLength: 512
                                    x-kubernetes-validations:
                                      - rule: self.matches(r'^https:[/][/]\S+$')
                                        message: must be an https:// URL
                                    description: The issuer.
                                  audience:
                                    description: The audience to ask for.
                                    type: string
                                    maxLength: 512
                                  scope:
                                    description: The scopes to ask for, with spaces between.
                                    type: string
                                    maxLength: 512
                                  secret:
                                    type: string
                                    maxLength: 253
                                    x-kubernetes-validations:
                                      - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                        message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                                    description: A Secret in this namespace.
                                  key:
                                    default: credentials.json
                                    description: The key that holds JSON with `client_id` and `client_secret`.
                                    type: string
                                    maxLength: 253
                                    x-kubernetes-validations:
                                      - rule: self.matches(r'^[-_A-Za-z0-9][-._A-Za-z0-9]*$')
                                        message: must be a key of a Secret or ConfigMap
                                required:
                                  - issuerUrl
                                  - secret
                              certificate:
                                description: A client certificate.
                                type: object
                                properties:
                                  secret:
                                    type: string
                                    maxLength: 253
                                    x-kubernetes-validations:
                                      - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                        message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                                    description: A Secret in this namespace with `tls.crt` and `tls.key`.
                                required:
                                  - secret
                            x-kubernetes-validations:
                              - rule: '[has(self.serviceAccountToken), has(self.token), has(self.oauth2), has(self.certificate)].filter(given, given).size() == 1'
                                message: set exactly one of serviceAccountToken, token, oauth2, certificate
                        required:
                          - serviceUrl
                        x-kubernetes-validations:
                          - rule: "!has(self.sniProxyUrl) || self.serviceUrl.startsWith('pulsar+ssl:')"
                            message: sniProxyUrl needs a pulsar+ssl:// serviceUrl
                          - rule: "!has(self.trust) || self.serviceUrl.startsWith('pulsar+ssl:')"
                            message: trust needs a pulsar+ssl:// serviceUrl
                          - rule: "!has(self.credentials) || self.serviceUrl.startsWith('pulsar+ssl:')"
                            message: credentials needs a pulsar+ssl:// serviceUrl
                          - rule: "!has(self.webServiceUrl) || self.webServiceUrl.startsWith('https:') == self.serviceUrl.startsWith('pulsar+ssl:')"
                            message: serviceUrl and webServiceUrl must both use TLS, or neither
                    required:
                      - name
                    x-kubernetes-validations:
                      - rule: '!has(self.external) || !has(self.__namespace__) && !has(self.mode)'
                        message: namespace and mode are for a PulsarCluster, not for an external peer
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - name
                applications:
                  description: What PulsarTenants, PulsarNamespaces, PulsarTopics and PulsarFunctions in other Kubernetes namespaces may manage. Those in the cluster's own may manage anything.
                  maxItems: 256
                  type: array
                  items:
                    type: object
                    properties:
                      namespace:
                        type: string
                        maxLength: 63
                        x-kubernetes-validations:
                          - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                            message: must be the name of a Kubernetes namespace
                        description: The Kubernetes namespace.
                      manages:
                        minItems: 1
                        maxItems: 16
                        type: array
                        items:
                          type: string
                          maxLength: 200
                          x-kubernetes-validations:
                            - rule: self.matches(r'^([-=:.\w]+[*]?|[*])([/]([-=:.\w]+[*]?|[*])){0,2}$')
                              message: must be tenant, tenant/namespace or tenant/namespace/topic, where each name may end in *
                        description: Each is `tenant`, `tenant/namespace` or `tenant/namespace/topic`, with all that is in it. A name that ends in `*` is a prefix.
                      peers:
                        description: The other clusters that its resources may name.
                        maxItems: 32
                        type: array
                        items:
                          type: string
                          maxLength: 255
                          x-kubernetes-validations:
                            - rule: self.matches(r'^\w[-=:.\w]*$')
                              message: 'must be letters, digits and - = : . _, and start with a letter, a digit or _'
                    required:
                      - namespace
                      - manages
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - namespace
                driftCheckSeconds:
                  default: 60
                  description: How often each tenant, namespace, topic and peer is compared with its spec and put back.
                  type: integer
                  minimum: 1
                  maximum: 86400
                  format: int32
              x-kubernetes-validations:
                - rule: has(self.tls) == has(oldSelf.tls)
                  message: 'tls cannot be added to or removed from a cluster: every address in its metadata would change'
                - rule: '!has(self.authentication) || has(self.tls)'
                  message: authentication needs tls, or anyone on the network could read the tokens
                - rule: has(self.tls) || !has(self.external) || (self.external.mode != 'SNI' && self.external.type != 'TLSRoute')
                  message: SNI and TLSRoute need tls
                - rule: '!has(self.tls) || !has(self.tls.secrets) || has(self.tls.secrets.etcd) || has(self.metadataStore.external)'
                  message: tls.secrets.etcd is needed unless the metadata store is external
                - rule: '!has(self.external) || !self.networkPolicy.enabled || !has(self.networkPolicy.clientNamespaces)'
                  message: networkPolicy.clientNamespaces would shut out the clients of external
                - rule: '!has(self.quorums) || !has(self.quorums.ackQuorum) || !has(self.quorums.writeQuorum) || self.quorums.ackQuorum <= self.quorums.writeQuorum'
                  message: quorums.ackQuorum must not exceed quorums.writeQuorum
                  messageExpression: "'quorums.ackQuorum (%d) must not exceed quorums.writeQuorum (%d)'.format([self.quorums.ackQuorum, self.quorums.writeQuorum])"
                  fieldPath: .quorums.ackQuorum
                - rule: '!has(self.quorums) || !has(self.quorums.ackQuorum) || !has(self.quorums.ensembleSize) || self.quorums.ackQuorum <= self.quorums.ensembleSize'
                  message: quorums.ackQuorum must not exceed quorums.ensembleSize
                  messageExpression: "'quorums.ackQuorum (%d) must not exceed quorums.ensembleSize (%d)'.format([self.quorums.ackQuorum, self.quorums.ensembleSize])"
                  fieldPath: .quorums.ackQuorum
                - rule: '!has(self.quorums) || !has(self.quorums.ackQuorum) || !has(self.bookie.replicas) || self.quorums.ackQuorum <= self.bookie.replicas'
                  message: quorums.ackQuorum must not exceed bookie.replicas
                  messageExpression: "'quorums.ackQuorum (%d) must not exceed bookie.replicas (%d)'.format([self.quorums.ackQuorum, self.bookie.replicas])"
                  fieldPath: .quorums.ackQuorum
                - rule: '!has(self.quorums) || !has(self.quorums.writeQuorum) || !has(self.quorums.ensembleSize) || self.quorums.writeQuorum <= self.quorums.ensembleSize'
                  message: quorums.writeQuorum must not exceed quorums.ensembleSize
                  messageExpression: "'quorums.writeQuorum (%d) must not exceed quorums.ensembleSize (%d)'.format([self.quorums.writeQuorum, self.quorums.ensembleSize])"
                  fieldPath: .quorums.writeQuorum
                - rule: '!has(self.quorums) || !has(self.quorums.writeQuorum) || !has(self.bookie.replicas) || self.quorums.writeQuorum <= self.bookie.replicas'
                  message: quorums.writeQuorum must not exceed bookie.replicas
                  messageExpression: "'quorums.writeQuorum (%d) must not exceed bookie.replicas (%d)'.format([self.quorums.writeQuorum, self.bookie.replicas])"
                  fieldPath: .quorums.writeQuorum
                - rule: '!has(self.quorums) || !has(self.quorums.ensembleSize) || !has(self.bookie.replicas) || self.quorums.ensembleSize <= self.bookie.replicas'
                  message: quorums.ensembleSize must not exceed bookie.replicas
                  messageExpression: "'quorums.ensembleSize (%d) must not exceed bookie.replicas (%d)'.format([self.quorums.ensembleSize, self.bookie.replicas])"
                  fieldPath: .quorums.ensembleSize
                - rule: self.bookie.replicas > 1 || oldSelf.bookie.replicas == 1 || (has(self.quorums) && has(self.quorums.ensembleSize))
                  message: 'going down to one bookie leaves one copy of each message: set quorums.ensembleSize to 1 to allow it'
            status:
              type: object
              properties:
                observedGeneration:
                  description: The `metadata.generation` last acted on.
                  type: integer
                  format: int32
                conditions:
                  description: '`Ready`, and one condition for each thing that the operator looks after.'
                  type: array
                  items:
                    type: object
                    properties:
                      type:
                        type: string
                        description: What it is about, such as `Ready` or `BookiesReady`.
                      status:
                        type: string
                        enum:
                          - 'True'
                          - 'False'
                          - Unknown
                        description: Whether the condition holds.
                      reason:
                        type: string
                        description: Why, as one word for programs.
                      message:
                        type: string
                        description: Why, as a sentence for people.
                      observedGeneration:
                        description: The `metadata.generation` that the condition is about.
                        type: integer
                        format: int32
                      lastTransitionTime:
                        type: string
                        format: date-time
                        description: When `status` last changed.
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - lastTransitionTime
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                serviceUrl:
                  description: Where clients inside the Kubernetes cluster connect.
                  type: string
                webServiceUrl:
                  description: The HTTP address inside the Kubernetes cluster.
                  type: string
                tokenAudience:
                  description: The audience of the service-account tokens that are accepted.
                  type: string
                trustConfigMap:
                  description: The ConfigMap whose `ca.crt` clients trust.
                  type: string
                externalServiceUrl:
                  description: Where clients outside connect.
                  type: string
                externalWebServiceUrl:
                  description: The HTTP address outside.
                  type: string
                quorums:
                  description: '`spec.quorums` with its unset sizes filled in.'
                  type: object
                  properties:
                    ensembleSize:
                      type: integer
                      minimum: 1
                      maximum: 1000
                      description: How many bookies a ledger is spread over.
                      format: int32
                    writeQuorum:
                      type: integer
                      minimum: 1
                      maximum: 1000
                      description: How many bookies each entry is written to.
                      format: int32
                    ackQuorum:
                      type: integer
                      minimum: 1
                      maximum: 1000
                      description: How many bookies must have synced an entry before its receipt is sent.
                      format: int32
                  required:
                    - ensembleSize
                    - writeQuorum
                    - ackQuorum
                etcd:
                  description: The etcd Pods, unless the metadata store is external.
                  type: object
                  properties:
                    replicas:
                      type: integer
                      description: How many Pods exist.
                      format: int32
                    readyReplicas:
                      type: integer
                      description: How many Pods are ready.
                      format: int32
                  required:
                    - replicas
                    - readyReplicas
                bookie:
                  description: The bookie Pods.
                  type: object
                  properties:
                    replicas:
                      type: integer
                      description: How many Pods exist.
                      format: int32
                    readyReplicas:
                      type: integer
                      description: How many Pods are ready.
                      format: int32
                  required:
                    - replicas
                    - readyReplicas
                broker:
                  description: The broker Pods.
                  type: object
                  properties:
                    replicas:
                      type: integer
                      description: How many Pods exist.
                      format: int32
                    readyReplicas:
                      type: integer
                      description: How many Pods are ready.
                      format: int32
                  required:
                    - replicas
                    - readyReplicas
                brokerSelector:
                  description: Selects the broker Pods, for autoscalers.
                  type: string
                proxy:
                  description: The proxy Pods.
                  type: object
                  properties:
                    replicas:
                      type: integer
                      description: How many Pods exist.
                      format: int32
                    readyReplicas:
                      type: integer
                      description: How many Pods are ready.
                      format: int32
                  required:
                    - replicas
                    - readyReplicas
                peers:
                  description: Each peer, as a broker last found it. `PeersReady` sums them up, and is no part of `Ready`.
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        description: The peer's name.
                      state:
                        type: string
                        description: '`Connected`, `Unreachable`, `NotFound`, `NotAccepted`, `Refused`, `Removing` or `Unknown`.'
                      message:
                        type: string
                        description: Why.
                    required:
                      - name
                      - state
                      - message
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - name
              description: What the operator last saw.
          description: 'A Geminga cluster: proxies, brokers, bookies and a metadata store.'
          x-kubernetes-validations:
            - rule: self.metadata.name.size() <= 40
              message: metadata.name must be at most 40 characters, because Pods and Services are named after it
            - rule: self.metadata.name.matches(r'^[a-z][-a-z0-9]*$')
              message: metadata.name must start with a letter and have no dots, because Services are named after it
            - rule: '!has(self.spec) || !has(self.spec.peers) || self.spec.peers.all(peer, peer.name != self.metadata.name)'
              message: a peer cannot have the name of this cluster
