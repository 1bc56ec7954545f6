import io.nats.client.*;
import io.nats.client.api.*;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** One file stream with a durable consumer for each subscription. */
final class NatsTransport implements Transport {
  private final Connection connection;
  private final JetStream stream;
  private final String name;
  private final List<MessageConsumer> consumers = new ArrayList<>();

  NatsTransport(Shape shape, Receiver receiver) throws Exception {
    name = shape.topic();
    connection =
        Nats.connect(
            Options.builder()
                .server(shape.url())
                .requestCleanupInterval(Duration.ofMinutes(2))
                .build());
    stream =
        connection.jetStream(JetStreamOptions.builder().requestTimeout(Duration.ofMinutes(2)).build());
    connection
        .jetStreamManagement()
        .addStream(
            StreamConfiguration.builder()
                .name(name)
                .subjects(name)
                .storageType(StorageType.File)
                .build());
    for (int index = 0; index < shape.subscriptions().length; index++) {
      int subscription = index;
      ConsumerConfiguration consumer =
          ConsumerConfiguration.builder()
              .durable(shape.subscriptions()[index])
              .ackPolicy(AckPolicy.Explicit)
              .ackWait(Duration.ofMinutes(2))
              .maxAckPending(50_000)
              .build();
      MessageHandler handler =
          message -> {
            message.ack();
            receiver.received(subscription, message.getData());
          };
      ConsumerContext context = stream.getStreamContext(name).createOrUpdateConsumer(consumer);
      consumers.add(context.consume(ConsumeOptions.builder().batchSize(1000).build(), handler));
    }
  }

  @Override
  public CompletableFuture<?> send(long sequence, byte[] payload) {
    return stream.publishAsync(name, payload);
  }

  @Override
  public void close() throws Exception {
    for (MessageConsumer consumer : consumers) consumer.close();
    connection.jetStreamManagement().deleteStream(name);
    connection.close();
  }
}
