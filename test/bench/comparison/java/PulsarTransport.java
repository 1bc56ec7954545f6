import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.apache.pulsar.client.api.*;

/** The official client. It does not know which server it speaks to. */
final class PulsarTransport implements Transport {
  private static final String[] KEYS =
      IntStream.range(0, 9973).mapToObj(index -> "key-" + index).toArray(String[]::new);

  private final Shape shape;
  private final PulsarClient client;
  private final List<Producer<byte[]>> producers;
  private final Semaphore creating = new Semaphore(100);

  PulsarTransport(Shape shape, Receiver receiver) throws Exception {
    this.shape = shape;
    ClientBuilder builder =
        PulsarClient.builder()
            .serviceUrl(shape.url())
            .memoryLimit(0, SizeUnit.BYTES)
            .operationTimeout(2, TimeUnit.MINUTES);
    if (shape.trustPath() != null) builder.tlsTrustCertsFilePath(shape.trustPath());
    client = builder.build();

    List<CompletableFuture<Consumer<byte[]>>> consumers = new ArrayList<>();
    for (int topic = 0; topic < shape.topics(); topic++) {
      for (int subscription = 0; subscription < shape.subscriptions().length; subscription++) {
        ConsumerBuilder<byte[]> consumer = consumer(topicName(topic), subscription, receiver);
        for (int count = 0; count < shape.consumersPerSubscription(); count++) {
          consumers.add(inTurn(consumer::subscribeAsync));
        }
      }
    }
    consumers.forEach(CompletableFuture::join);
    List<CompletableFuture<Producer<byte[]>>> created = new ArrayList<>();
    for (int index = 0; index < shape.topics() * shape.producers(); index++) {
      ProducerBuilder<byte[]> producer =
          client
              .newProducer()
              .topic(topicName(index % shape.topics()))
              .enableBatching(shape.batched())
              .sendTimeout(0, TimeUnit.SECONDS);
      created.add(inTurn(producer::createAsync));
    }
    producers = created.stream().map(CompletableFuture::join).toList();
  }

  private String topicName(int index) {
    return shape.topics() == 1 ? shape.topic() : shape.topic() + "-" + index;
  }

  private <T> CompletableFuture<T> inTurn(Supplier<CompletableFuture<T>> create) {
    creating.acquireUninterruptibly();
    return create.get().whenComplete((result, error) -> creating.release());
  }

  private ConsumerBuilder<byte[]> consumer(String topic, int subscription, Receiver receiver) {
    return client
        .newConsumer()
        .topic(topic)
        .subscriptionName(shape.subscriptions()[subscription])
        .subscriptionType(shape.keyShared() ? SubscriptionType.Key_Shared : SubscriptionType.Exclusive)
        .messageListener(
            (consumer, message) -> {
              consumer.acknowledgeAsync(message);
              receiver.received(subscription, message.getData());
            });
  }

  @Override
  public CompletableFuture<?> send(long sequence, byte[] payload) {
    TypedMessageBuilder<byte[]> message = producers.get((int) (sequence % producers.size())).newMessage();
    if (shape.keyShared()) message.key(KEYS[(int) (sequence % KEYS.length)]);
    return message.value(payload).sendAsync();
  }

  @Override
  public void close() throws Exception {
    client.close();
  }
}
