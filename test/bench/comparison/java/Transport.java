import java.util.concurrent.CompletableFuture;

/** A client library, connected as a shape says. It acknowledges each message that it hands over. */
interface Transport extends AutoCloseable {
  interface Receiver {
    void received(int subscription, byte[] payload);
  }

  /** Completes with the server's receipt. Producers take turns by the sequence number. */
  CompletableFuture<?> send(long sequence, byte[] payload);

  static Transport open(Shape shape, Receiver receiver) throws Exception {
    return shape.url().startsWith("nats:")
        ? new NatsTransport(shape, receiver)
        : new PulsarTransport(shape, receiver);
  }
}
