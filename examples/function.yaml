# Numbers the orders of application.yaml. Its state needs `functionsWorker` in the cluster's spec.
apiVersion: v1
kind: ConfigMap
metadata:
  name: count-orders
data:
  count.js: |
    export default async function count(order, context) {
      await context.incrCounter('orders', 1);
      return `${await context.getCounter('orders')}: ${order}`;
    }
---
apiVersion: pulsar.geminga.dev/v1alpha1
kind: PulsarTopic
metadata:
  name: counted
spec:
  cluster: { name: demo }
  tenant: shop
  namespace: orders
---
apiVersion: pulsar.geminga.dev/v1alpha1
kind: PulsarFunction
metadata:
  name: count-orders
spec:
  cluster: { name: demo }
  tenant: shop
  namespace: orders
  code:
    configMap: { name: count-orders, key: count.js }
  inputs: [placed]
  output: counted
  subscriptionPosition: Earliest
  guarantee: EffectivelyOnce
  state: true
