import java.nio.ByteBuffer;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicLongArray;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;
import org.HdrHistogram.Histogram;
import org.HdrHistogram.Recorder;

/**
 * Sends, times and counts. A payload starts with the time at which it was due and its sequence number. A
 * subscription has all messages, each once, when their count and a hash of their numbers agree with the sender's.
 */
final class Load implements AutoCloseable {
  private static final long STALL_NANOS = 120_000_000_000L;

  private final Shape shape;
  private final Transport transport;
  private final byte[] filler;
  private final AtomicLong receipts = new AtomicLong();
  private final AtomicLong deliveries = new AtomicLong();
  private final AtomicLongArray hashes;
  private final Recorder publishNanos = new Recorder(3);
  private final Recorder endToEndNanos = new Recorder(3);
  private long sent;
  private long sentHash;
  private volatile boolean timed;
  private volatile boolean stopped;
  private volatile Throwable failure;

  Load(Shape shape) throws Exception {
    this.shape = shape;
    filler = new byte[shape.payloadBytes()];
    ThreadLocalRandom.current().nextBytes(filler);
    hashes = new AtomicLongArray(shape.subscriptions().length);
    transport = Transport.open(shape, this::received);
  }

  private static long hash(long sequence) {
    long spread = (sequence + 1) * 0x9E3779B97F4A7C15L;
    return spread ^ (spread >>> 29);
  }

  private void received(int subscription, byte[] payload) {
    ByteBuffer fields = ByteBuffer.wrap(payload);
    if (payload.length != filler.length) failure = new IllegalStateException("A payload changed its size");
    if (timed) endToEndNanos.recordValue(System.nanoTime() - fields.getLong(0));
    hashes.addAndGet(subscription, hash(fields.getLong(8)));
    deliveries.incrementAndGet();
  }

  /** Sends for so long or so many, at the rate or as fast as it can, and waits until all has arrived. */
  Map<String, Number> run(double seconds, long messages, double rate) {
    timed = rate > 0;
    long first = sent;
    long start = System.nanoTime();
    long end = start + (long) (seconds * 1e9);
    while (sent - first < messages && !stopped) {
      if (!hasRoom()) await(this::hasRoom);
      long now = System.nanoTime();
      if (now >= end) break;
      // A send that had to wait is still timed from when it was due.
      long due = timed ? start + (long) ((sent - first) * 1e9 / rate) : now;
      if (due > now) LockSupport.parkNanos(due - now);
      else send(due);
    }
    await(() -> receipts.get() == sent);
    awaitDeliveries();
    stopped = false;
    Map<String, Number> result = new LinkedHashMap<>();
    result.put("messages", sent - first);
    result.put("seconds", (System.nanoTime() - start) / 1e9);
    if (timed) {
      putPercentiles(result, "publish", publishNanos.getIntervalHistogram());
      putPercentiles(result, "endToEnd", endToEndNanos.getIntervalHistogram());
    }
    return result;
  }

  /** Waits for the messages that another load has sent. */
  void drain(long messages) {
    for (; sent < messages; sent++) sentHash += hash(sent);
    awaitDeliveries();
  }

  void stop() {
    stopped = true;
  }

  private boolean hasRoom() {
    int subscriptions = hashes.length();
    return sent - receipts.get() < shape.inFlight()
        && (subscriptions == 0 || sent - deliveries.get() / subscriptions < shape.maxLag());
  }

  private void send(long due) {
    byte[] payload = filler.clone();
    ByteBuffer.wrap(payload).putLong(due).putLong(sent);
    sentHash += hash(sent);
    transport
        .send(sent++, payload)
        .whenComplete(
            (id, error) -> {
              if (error != null) failure = error;
              else if (timed) publishNanos.recordValue(System.nanoTime() - due);
              receipts.incrementAndGet();
            });
  }

  private void awaitDeliveries() {
    await(() -> deliveries.get() >= sent * hashes.length());
    for (int index = 0; index < hashes.length(); index++) {
      if (hashes.get(index) != sentHash) {
        throw new IllegalStateException(shape.subscriptions()[index] + " did not get each message once");
      }
    }
  }

  /** It polls, since a wake-up for every receipt would take CPU from the server. */
  private void await(BooleanSupplier condition) {
    long progress = -1;
    long progressAt = 0;
    while (failure == null && !condition.getAsBoolean()) {
      long now = System.nanoTime();
      if (progress != (progress = receipts.get() + deliveries.get())) progressAt = now;
      if (now - progressAt > STALL_NANOS) {
        throw new IllegalStateException(
            "Stalled at " + sent + " sent, " + receipts + " receipts and " + deliveries + " deliveries");
      }
      LockSupport.parkNanos(1_000_000);
    }
    if (failure != null) throw new IllegalStateException(failure);
  }

  private static void putPercentiles(Map<String, Number> result, String name, Histogram nanos) {
    result.put(name + "P50", nanos.getValueAtPercentile(50) / 1e6);
    result.put(name + "P99", nanos.getValueAtPercentile(99) / 1e6);
    result.put(name + "P999", nanos.getValueAtPercentile(99.9) / 1e6);
  }

  @Override
  public void close() throws Exception {
    transport.close();
  }
}
