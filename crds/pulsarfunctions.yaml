# Written by `npm run generate` from operator/api.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: pulsarfunctions.pulsar.geminga.dev
spec:
  group: pulsar.geminga.dev
  scope: Namespaced
  names:
    kind: PulsarFunction
    listKind: PulsarFunctionList
    plural: pulsarfunctions
    singular: pulsarfunction
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
        scale:
          specReplicasPath: .spec.parallelism
          statusReplicasPath: .status.replicas
          labelSelectorPath: .status.selector
      additionalPrinterColumns:
        - name: Cluster
          type: string
          jsonPath: .spec.cluster.name
        - name: Function
          type: string
          jsonPath: .status.name
        - name: Running
          type: integer
          jsonPath: .status.readyReplicas
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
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
              description: PulsarFunction
            metadata:
              type: object
            spec:
              type: object
              properties:
                cluster:
                  type: object
                  properties:
                    name:
                      type: string
                      maxLength: 253
                      x-kubernetes-validations:
                        - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                          message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                      description: Its name.
                    namespace:
                      description: Its Kubernetes namespace. Unset means this resource's.
                      type: string
                      maxLength: 63
                      x-kubernetes-validations:
                        - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                          message: must be the name of a Kubernetes namespace
                  required:
                    - name
                  description: The PulsarCluster. One in another Kubernetes namespace must allow this in `spec.applications`.
                tenant:
                  type: string
                  maxLength: 255
                  x-kubernetes-validations:
                    - rule: self.matches(r'^\w[-=:.\w]*$')
                      message: 'must be letters, digits and - = : . _, and start with a letter, a digit or _'
                  description: The name of its tenant in the cluster.
                namespace:
                  type: string
                  maxLength: 255
                  x-kubernetes-validations:
                    - rule: self.matches(r'^\w[-=:.\w]*$')
                      message: 'must be letters, digits and - = : . _, and start with a letter, a digit or _'
                  description: Its Pulsar namespace, which is also that of topics with short names.
                name:
                  description: The name in the cluster. Unset means `metadata.name`.
                  type: string
                  maxLength: 255
                  x-kubernetes-validations:
                    - rule: self.matches(r'^\w[-=:.\w]*$')
                      message: 'must be letters, digits and - = : . _, and start with a letter, a digit or _'
                code:
                  type: object
                  properties:
                    language:
                      default: JavaScript
                      description: '`JavaScript` includes TypeScript. The others need an `image` that has their runtime.'
                      type: string
                      enum:
                        - JavaScript
                        - Python
                        - Java
                    configMap:
                      description: A ConfigMap in this namespace. A change restarts the Pods within `driftCheckSeconds`.
                      type: object
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                          description: Its name.
                        key:
                          type: string
                          maxLength: 253
                          x-kubernetes-validations:
                            - rule: self.matches(r'^\w[-.\w]*$')
                              message: must be letters, digits and - . _
                          description: The key that holds the package, such as `word-count.js`.
                      required:
                        - name
                        - key
                    path:
                      description: A package in the image.
                      type: string
                      maxLength: 1024
                      x-kubernetes-validations:
                        - rule: self.matches(r'^[/]')
                          message: must be an absolute path
                    url:
                      description: A package that each Pod fetches when it starts.
                      type: string
                      maxLength: 2048
                      x-kubernetes-validations:
                        - rule: self.matches(r'^https?:[/][/]')
                          message: must be an http or https URL
                    className:
                      description: The export, module or class to call. Unset means the default export.
                      type: string
                      maxLength: 512
                  x-kubernetes-validations:
                    - rule: '[has(self.configMap), has(self.path), has(self.url)].exists_one(set, set)'
                      message: set exactly one of configMap, path and url
                  description: What to run.
                inputs:
                  description: The topics that it consumes.
                  maxItems: 32
                  type: array
                  items:
                    type: string
                    maxLength: 512
                    x-kubernetes-validations:
                      - rule: self.matches(r'^(((non-)?persistent:\/\/)?\w[-=:.\w]*\/\w[-=:.\w]*\/)?\w[-=:.\w]*$')
                        message: must be topic, tenant/namespace/topic or a full name such as persistent://shop/orders/placed
                      - rule: "!self.matches(r'-partition-[0-9]+$')"
                        message: must be a topic, and not one partition
                inputPattern:
                  description: A pattern for more inputs. The operator grants nothing for it.
                  type: string
                  minLength: 1
                  maxLength: 512
                output:
                  description: The topic of its results.
                  type: string
                  maxLength: 512
                  x-kubernetes-validations:
                    - rule: self.matches(r'^(((non-)?persistent:\/\/)?\w[-=:.\w]*\/\w[-=:.\w]*\/)?\w[-=:.\w]*$')
                      message: must be topic, tenant/namespace/topic or a full name such as persistent://shop/orders/placed
                    - rule: "!self.matches(r'-partition-[0-9]+$')"
                      message: must be a topic, and not one partition
                outputSchemaType:
                  description: Such as `string` or `json`. Unset means the topic's schema.
                  type: string
                  maxLength: 32
                publishesTo:
                  description: Other topics that the code publishes to.
                  maxItems: 32
                  type: array
                  items:
                    type: string
                    maxLength: 512
                    x-kubernetes-validations:
                      - rule: self.matches(r'^(((non-)?persistent:\/\/)?\w[-=:.\w]*\/\w[-=:.\w]*\/)?\w[-=:.\w]*$')
                        message: must be topic, tenant/namespace/topic or a full name such as persistent://shop/orders/placed
                      - rule: "!self.matches(r'-partition-[0-9]+$')"
                        message: must be a topic, and not one partition
                logTopic:
                  description: The topic of the code's log lines.
                  type: string
                  maxLength: 512
                  x-kubernetes-validations:
                    - rule: self.matches(r'^(((non-)?persistent:\/\/)?\w[-=:.\w]*\/\w[-=:.\w]*\/)?\w[-=:.\w]*$')
                      message: must be topic, tenant/namespace/topic or a full name such as persistent://shop/orders/placed
                    - rule: "!self.matches(r'-partition-[0-9]+$')"
                      message: must be a topic, and not one partition
                subscription:
                  description: Unset means `tenant/namespace/name`.
                  type: string
                  minLength: 1
                  maxLength: 255
                subscriptionPosition:
                  default: Latest
                  description: Where a new subscription starts.
                  type: string
                  enum:
                    - Latest
                    - Earliest
                guarantee:
                  default: AtLeastOnce
                  description: How often a message takes effect.
                  type: string
                  enum:
                    - AtMostOnce
                    - AtLeastOnce
                    - EffectivelyOnce
                ordering:
                  default: None
                  description: Which messages are processed in order.
                  type: string
                  enum:
                    - None
                    - Key
                    - Partition
                maxRetries:
                  description: How often a failed message is tried again. Unset means without end.
                  type: integer
                  minimum: 0
                  format: int32
                deadLetterTopic:
                  description: Gets a message that has no retries left.
                  type: string
                  maxLength: 512
                  x-kubernetes-validations:
                    - rule: self.matches(r'^(((non-)?persistent:\/\/)?\w[-=:.\w]*\/\w[-=:.\w]*\/)?\w[-=:.\w]*$')
                      message: must be topic, tenant/namespace/topic or a full name such as persistent://shop/orders/placed
                    - rule: "!self.matches(r'-partition-[0-9]+$')"
                      message: must be a topic, and not one partition
                timeoutSeconds:
                  description: How long one call may take before its process is restarted.
                  type: integer
                  minimum: 1
                  maximum: 86400
                  format: int32
                state:
                  default: false
                  description: Whether it may keep state and counters. This needs the cluster's `functionsWorker`.
                  type: boolean
                userConfig:
                  description: Any values for the code.
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                secrets:
                  description: Secrets for the code. A change of one restarts the Pods within `driftCheckSeconds`.
                  maxItems: 32
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        maxLength: 253
                        x-kubernetes-validations:
                          - rule: self.matches(r'^\w[-.\w]*$')
                            message: must be letters, digits and - . _
                        description: The name by which the code asks for it.
                      secret:
                        type: string
                        maxLength: 253
                        x-kubernetes-validations:
                          - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                            message: 'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots'
                        description: 'A Secret in this namespace with the label `pulsar.geminga.dev/for-functions: "true"`.'
                      key:
                        type: string
                        maxLength: 253
                        x-kubernetes-validations:
                          - rule: self.matches(r'^\w[-.\w]*$')
                            message: must be letters, digits and - . _
                        description: The key in that Secret.
                    required:
                      - name
                      - secret
                      - key
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - name
                parallelism:
                  default: 1
                  description: The number of Pods. 0 stops it.
                  type: integer
                  minimum: 0
                  maximum: 1000
                  format: int32
                resources:
                  default:
                    requests:
                      cpu: 100m
                      memory: 256Mi
                    limits:
                      memory: 512Mi
                  description: CPU and memory of each Pod. The code may use the memory limit less 192Mi, and at least 128Mi.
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
                image:
                  description: One that is built on the broker's image. Unset means the cluster's.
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
                deletionPolicy:
                  default: Delete
                  description: Whether deleting this resource also removes its grants, its state and its default subscription.
                  type: string
                  enum:
                    - Retain
                    - Delete
              required:
                - cluster
                - tenant
                - namespace
                - code
              x-kubernetes-validations:
                - rule: '(has(self.cluster) && has(self.cluster.name) ? self.cluster.name : "") == (has(oldSelf.cluster) && has(oldSelf.cluster.name) ? oldSelf.cluster.name : "")'
                  message: cluster.name cannot be changed
                - rule: '(has(self.cluster) && has(self.cluster.__namespace__) ? self.cluster.__namespace__ : "") == (has(oldSelf.cluster) && has(oldSelf.cluster.__namespace__) ? oldSelf.cluster.__namespace__ : "")'
                  message: cluster.namespace cannot be changed
                - rule: '(has(self.name) ? self.name : "") == (has(oldSelf.name) ? oldSelf.name : "")'
                  message: name cannot be changed
                - rule: '(has(self.tenant) ? self.tenant : "") == (has(oldSelf.tenant) ? oldSelf.tenant : "")'
                  message: tenant cannot be changed
                - rule: '(has(self.__namespace__) ? self.__namespace__ : "") == (has(oldSelf.__namespace__) ? oldSelf.__namespace__ : "")'
                  message: namespace cannot be changed
                - rule: (has(self.inputs) && self.inputs.size() > 0) || has(self.inputPattern)
                  message: set inputs or inputPattern
                - rule: has(self.maxRetries) == has(self.deadLetterTopic)
                  message: maxRetries and deadLetterTopic go together
                - rule: self.guarantee != 'EffectivelyOnce' || (self.state && self.ordering != 'Key' && !has(self.maxRetries))
                  message: EffectivelyOnce needs state, and goes with neither ordering by Key nor maxRetries
                - rule: self.code.language == 'JavaScript' || (has(self.image) && has(self.code.className))
                  message: Python and Java need an image and code.className
              description: The desired function.
            status:
              type: object
              properties:
                observedGeneration:
                  description: The `metadata.generation` last acted on.
                  type: integer
                  format: int32
                conditions:
                  description: '`Ready` is true while the other two are.'
                  type: array
                  items:
                    type: object
                    properties:
                      type:
                        type: string
                        description: '`Ready`, `Granted` or `PodsReady`.'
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
                name:
                  description: '`tenant/namespace/name`, once this resource has that name.'
                  type: string
                role:
                  description: The role under which its Pods connect.
                  type: string
                grants:
                  description: What the operator grants that role.
                  type: array
                  items:
                    type: object
                    properties:
                      topic:
                        type: string
                        description: Its full name.
                      actions:
                        type: array
                        items:
                          type: string
                          enum:
                            - produce
                            - consume
                        description: Of `produce` and `consume`.
                    required:
                      - topic
                      - actions
                state:
                  description: Whether it has been allowed state.
                  type: boolean
                replicas:
                  description: The number of its Pods.
                  type: integer
                  format: int32
                readyReplicas:
                  description: The number of those whose code runs.
                  type: integer
                  format: int32
                selector:
                  description: The label selector of its Pods.
                  type: string
              description: What the operator last saw.
          required:
            - spec
          description: A function that runs as Pods of its own, under a service account of its own.
          x-kubernetes-validations:
            - rule: self.metadata.name.size() <= 43 && self.metadata.name.matches(r'^[a-z][-a-z0-9]*$')
              message: metadata.name must start with a letter, have no dots and be at most 43 characters, because Pods are named after it
