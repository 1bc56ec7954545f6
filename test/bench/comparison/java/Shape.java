/** Who sends and receives what. With more than one topic, each has its own producers and subscriptions. */
record Shape(
    String url,
    String trustPath,
    String topic,
    int topics,
    int producers,
    String[] subscriptions,
    int consumersPerSubscription,
    boolean keyShared,
    boolean batched,
    int payloadBytes,
    int inFlight,
    int maxLag) {}
