// The process that runs a Java function, source or sink. protocol.ts describes what it reads and writes.
// It is compiled where it runs, and reaches Pulsar's API only by reflection, so a plain function needs none of it.

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.*;
import java.lang.reflect.*;
import java.nio.ByteBuffer;
import java.util.*;
import java.util.concurrent.*;

public final class FunctionHost {
  static final int NULL = 0, BYTES = 1, TEXT = 2, JSON = 3, UNDECODABLE = 5;
  static final int PLACES_PER_MESSAGE = 5;
  static final long SETTLE_INTERVAL_NANOS = 20_000_000;
  static final String FUNCTIONS = "org.apache.pulsar.functions.api.";
  static final String CLIENT = "org.apache.pulsar.client.api.";
  static final String IO = "org.apache.pulsar.io.core.";

  private final Channel channel;
  private final Map<String, Object> spec;
  private final Object code;
  private final Contract contract;
  private final Method method;
  private final Contexts contexts;
  private final Object context;
  private final List<Codec> decoders = new ArrayList<>();
  private final Codec encoder;

  /** An interface that user code implements. */
  enum Contract {
    FUNCTION("function", FUNCTIONS + "Function", "process", FUNCTIONS + "Context"),
    PLAIN("function", "java.util.function.Function", "apply", null),
    CONSUMER("function", "java.util.function.Consumer", "accept", null),
    SINK("sink", IO + "Sink", "write", IO + "SinkContext"),
    SOURCE("source", IO + "Source", "read", IO + "SourceContext");

    final String kind, type, method, context;

    Contract(String kind, String type, String method, String context) {
      this.kind = kind;
      this.type = type;
      this.method = method;
      this.context = context;
    }
  }

  public static void main(String[] arguments) {
    Channel channel = new Channel();
    try {
      FunctionHost host = new FunctionHost(channel, channel.orders.take().head());
      for (Frame order; (order = channel.orders.take()).head().get("type").equals("batch"); ) host.run(order);
      host.close();
      Runtime.getRuntime().halt(0);
    } catch (Throwable error) {
      channel.die(error);
    }
  }

  private FunctionHost(Channel channel, Map<String, Object> init) throws Throwable {
    this.channel = channel;
    spec = Json.map(init.get("spec"));
    String className = (String) Json.map(spec.get("code")).get("className");
    if (className == null) throw new IllegalArgumentException("A Java package needs a className");
    code = Reflection.create(className);
    contract = contractOf(code.getClass(), (String) spec.get("kind"));
    Type[] types = Reflection.typeArguments(code.getClass(), contract.type, Map.of());
    method = Reflection.method(Class.forName(contract.type), contract.method);
    for (Object input : Json.list(spec.get("inputs"))) decoders.add(Codec.of(types[0], Json.map(input)));
    boolean hasResult = contract != Contract.SINK && contract != Contract.CONSUMER;
    encoder = Codec.of(hasResult ? types[types.length - 1] : Void.class, Json.map(spec.get("output")));

    contexts = new Contexts(channel, init);
    context = contract.context == null ? null : contexts.create(contract.context);
    Class<?> type = Class.forName(contract.type);
    if (contract == Contract.FUNCTION) {
      // Releases of the API before 2.10 have no such method.
      if (Reflection.method(type, "initialize") != null) Reflection.call(type, code, "initialize", context);
    } else if (context != null) {
      Reflection.call(type, code, "open", spec.get("userConfig"), context);
    }
    Object input = decoders.isEmpty() ? null : Codec.schemaTypeOf(Reflection.valueClass(types[0]));
    channel.send("ready", Json.object("input", input, "output", spec.get("output") == null ? null : encoder.declared()));
    if (contract == Contract.SOURCE) new SourceReader().start();
  }

  private static Contract contractOf(Class<?> type, String kind) {
    List<Contract> fitting = Arrays.stream(Contract.values()).filter(one -> one.kind.equals(kind)).toList();
    for (Contract one : fitting) if (Reflection.typeArguments(type, one.type, Map.of()) != null) return one;
    throw new IllegalArgumentException(
        type.getName() + " implements none of " + fitting.stream().map(one -> one.type).toList());
  }

  private void run(Frame batch) {
    List<Object> places = Json.list(batch.head().get("messages"));
    long since = System.nanoTime();
    for (int at = 0, offset = 0; at < places.size(); at += PLACES_PER_MESSAGE) {
      List<Object> entry = Json.list(Json.list(batch.head().get("entries")).get(Json.integer(places.get(at))));
      byte[] data = Arrays.copyOfRange(batch.body(), offset, offset += Json.integer(places.get(at + 3)));
      try {
        Object value = decoders.get(Json.integer(entry.get(0))).decode(Json.integer(places.get(at + 2)), data);
        Input input = new Input(entry, Json.integer(places.get(at + 1)), Json.map(places.get(at + 4)), data, value);
        contexts.begin(input);
        Object result = call(input);
        synchronized (channel) {
          done(spec.get("output") == null && !Reflection.is(result, FUNCTIONS + "Record") ? null : result);
          contexts.begin(null);
        }
      } catch (Throwable error) {
        synchronized (channel) {
          channel.add(null, "failed", Channel.describe(error));
          contexts.begin(null);
        }
        if (batch.head().get("stopsAtFailure").equals(true)) break;
      }
      long now = System.nanoTime();
      if (now - since < SETTLE_INTERVAL_NANOS) continue;
      channel.send("settle", (now - since) / 1e6);
      since = now;
    }
    channel.send("end", (System.nanoTime() - since) / 1e6);
  }

  private Object call(Input input) throws Throwable {
    Object result =
        switch (contract) {
          case FUNCTION -> Reflection.invoke(method, code, input.value, context);
          case SINK -> {
            Reflection.invoke(method, code, input.record());
            yield input.outcome;
          }
          default -> Reflection.invoke(method, code, input.value);
        };
    return result instanceof CompletionStage<?> later ? later.toCompletableFuture().join() : result;
  }

  private void done(Object result) throws Throwable {
    if (!Reflection.is(result, FUNCTIONS + "Record")) {
      Value value = encoder.encode(result);
      channel.add(value.data(), "done", value.kind(), value.data().length);
      return;
    }
    Class<?> type = Class.forName(FUNCTIONS + "Record");
    Object schema = Reflection.call(type, result, "getSchema");
    Codec codec = schema == null ? encoder : new Codec.OfSchema(schema);
    Value value = codec.encode(Reflection.call(type, result, "getValue"));
    Map<String, Object> options = schema == null ? new HashMap<>() : codec.declared();
    options.put("properties", Reflection.call(type, result, "getProperties"));
    for (var field : Map.of("key", "getKey", "eventTime", "getEventTime", "topic", "getDestinationTopic").entrySet()) {
      options.put(field.getKey(), ((Optional<?>) Reflection.call(type, result, field.getValue())).orElse(null));
    }
    channel.add(value.data(), "done", value.kind(), value.data().length, options);
  }

  private void close() throws Throwable {
    contexts.isClosing = true;
    if (code instanceof AutoCloseable closeable) closeable.close();
    else if (contract == Contract.FUNCTION && Reflection.method(method.getDeclaringClass(), "close") != null) {
      Reflection.call(method.getDeclaringClass(), code, "close");
    }
  }

  /** `read` may block for ever, so another thread tells records that they are stored. */
  private final class SourceReader {
    private final BlockingQueue<Object> unstored = new ArrayBlockingQueue<>(1000);

    void start() {
      repeat(() -> {
        Object record = Reflection.invoke(method, code);
        if (record == null) throw new IllegalStateException("The source returned a null record");
        done(record);
        unstored.put(record);
      });
      repeat(() -> {
        List<Object> records = new ArrayList<>(List.of(unstored.take()));
        unstored.drainTo(records);
        channel.ask("flush");
        for (Object record : records) Reflection.call(Class.forName(FUNCTIONS + "Record"), record, "ack");
      });
    }

    private void repeat(Step step) {
      new Thread(() -> {
        try {
          while (true) step.run();
        } catch (Throwable error) {
          if (!contexts.isClosing) channel.die(error);
        }
      }).start();
    }
  }

  interface Step {
    void run() throws Throwable;
  }

  record Frame(Map<String, Object> head, byte[] body) {}

  record Value(int kind, byte[] data) {}

  /** This end of the pipe. Events gather, and leave together. Any thread may use it. */
  static final class Channel {
    static final int MAX_HELD_BYTES = 1024 * 1024;

    final BlockingQueue<Frame> orders = new LinkedBlockingQueue<>();
    private final Queue<CompletableFuture<Frame>> questions = new ConcurrentLinkedQueue<>();
    private final OutputStream output = new FileOutputStream(FileDescriptor.out);
    private final StringBuilder events = new StringBuilder();
    private final ByteArrayOutputStream body = new ByteArrayOutputStream();

    Channel() {
      DataInputStream input = new DataInputStream(System.in);
      // What user code prints or reads must not get between the frames.
      System.setIn(InputStream.nullInputStream());
      System.setOut(System.err);
      new Thread(() -> listen(input)).start();
    }

    static String describe(Throwable error) {
      StringWriter text = new StringWriter();
      (error instanceof CompletionException ? error.getCause() : error).printStackTrace(new PrintWriter(text));
      boolean lacksApi = text.toString().matches("(?s).*(NoClassDefFound|ClassNotFound)\\w+: org.(apache.pulsar|slf4j).*");
      String hint = "Pulsar's API is missing: pulsar-functions-api, pulsar-client and what they depend on must be "
          + "in the jar or on the worker's class path.\n";
      return (lacksApi ? hint : "") + text;
    }

    synchronized void add(byte[] value, Object... event) {
      String text = Json.write(Arrays.asList(event));
      events.append(events.isEmpty() ? "" : ",").append(text);
      if (value != null) body.writeBytes(value);
      if (events.length() + body.size() >= MAX_HELD_BYTES) write();
    }

    synchronized void send(Object... event) {
      add(null, event);
      write();
    }

    byte[] ask(Object... question) {
      CompletableFuture<Frame> answer = new CompletableFuture<>();
      synchronized (this) {
        questions.add(answer);
        send(question);
      }
      Frame reply = answer.join();
      if (reply.head().get("error") instanceof String cause) throw new IllegalStateException(cause);
      return Boolean.TRUE.equals(reply.head().get("found")) ? reply.body() : null;
    }

    void die(Throwable error) {
      send("fatal", describe(error));
      Runtime.getRuntime().halt(1);
    }

    private void write() {
      byte[] head = ("[" + events + "]").getBytes(UTF_8);
      ByteBuffer frame = ByteBuffer.allocate(8 + head.length + body.size());
      try {
        output.write(frame.putInt(head.length).putInt(body.size()).put(head).put(body.toByteArray()).array());
      } catch (IOException closed) {
        Runtime.getRuntime().halt(0);
      }
      events.setLength(0);
      body.reset();
    }

    private void listen(DataInputStream input) {
      try {
        while (true) {
          int headSize = input.readInt(), bodySize = input.readInt();
          Object head = new Json(new String(input.readNBytes(headSize), UTF_8)).read();
          Frame frame = new Frame(Json.map(head), input.readNBytes(bodySize));
          if (frame.head().get("type").equals("reply")) questions.remove().complete(frame);
          else orders.add(frame);
        }
      } catch (IOException closed) {
        Runtime.getRuntime().halt(0);
      } catch (Throwable error) {
        die(error);
      }
    }
  }

  /** Turns values of one type into what the pipe carries, and back. */
  interface Codec {
    Map<Class<?>, String> SCHEMA_TYPES = Map.of(
        String.class, "string", byte[].class, "bytes", ByteBuffer.class, "bytes", Boolean.class, "boolean",
        Byte.class, "int8", Short.class, "int16", Integer.class, "int32", Long.class, "int64",
        Float.class, "float", Double.class, "double");

    Object read(int kind, byte[] data) throws Throwable;

    Value write(Object value) throws Throwable;

    default Map<String, Object> declared() throws Throwable {
      return new HashMap<>();
    }

    default Object decode(int kind, byte[] data) throws Throwable {
      if (kind == UNDECODABLE) throw new IllegalArgumentException(new String(data, UTF_8));
      return kind == NULL ? null : read(kind, data);
    }

    default Value encode(Object value) throws Throwable {
      return value == null ? new Value(NULL, new byte[0]) : write(value);
    }

    static boolean isOpen(Class<?> type) {
      return type == Object.class || type == Void.class || type.getName().startsWith(CLIENT + "schema.Generic");
    }

    static String schemaTypeOf(Class<?> type) {
      return isOpen(type) ? "auto" : SCHEMA_TYPES.getOrDefault(type, "json");
    }

    static Codec of(Type declared, Map<String, Object> format) throws Throwable {
      if (format.get("serdeClassName") instanceof String name) return new OfSerDe(Reflection.create(name));
      Class<?> type = Reflection.valueClass(declared);
      if (isOpen(type) || SCHEMA_TYPES.containsKey(type)) return new Simple(type);
      Class<?> schemas = Class.forName(CLIENT + "Schema");
      Object json = Reflection.invoke(schemas.getMethod("JSON", Class.class), null, type);
      if (!"avro".equals(format.get("schemaType"))) return new OfSchema(json);
      // Avro is read for us and arrives as JSON.
      return new OfSchema(json, Reflection.invoke(schemas.getMethod("AVRO", Class.class), null, type));
    }

    /** Text, bytes, numbers and booleans, and for `Object` whatever arrives. */
    record Simple(Class<?> type) implements Codec {
      public Object read(int kind, byte[] data) {
        if (type == byte[].class || (type == Object.class && kind != TEXT && kind != JSON)) return data;
        if (type == ByteBuffer.class) return ByteBuffer.wrap(data);
        String text = new String(data, UTF_8);
        return switch (schemaTypeOf(type)) {
          case "boolean" -> Boolean.valueOf(text);
          case "int8" -> Byte.valueOf(text);
          case "int16" -> Short.valueOf(text);
          case "int32" -> Integer.valueOf(text);
          case "int64" -> Long.valueOf(text);
          case "float" -> Float.valueOf(text);
          case "double" -> Double.valueOf(text);
          case "string" -> text;
          default -> {
            if (type != Object.class) throw new UnsupportedOperationException(type.getName() + " is not supported as an input");
            yield kind == JSON ? new Json(text).read() : text;
          }
        };
      }

      public Value write(Object value) {
        if (value instanceof byte[] bytes) return new Value(BYTES, bytes);
        if (value instanceof ByteBuffer buffer) return new Value(BYTES, bytesOf(buffer));
        if (value instanceof String text) return new Value(TEXT, text.getBytes(UTF_8));
        return new Value(JSON, Json.write(value).getBytes(UTF_8));
      }

      public Map<String, Object> declared() {
        return Json.object("schemaType", schemaTypeOf(type));
      }
    }

    record OfSerDe(Object serde) implements Codec {
      public Object read(int kind, byte[] data) throws Throwable {
        return Reflection.call(Class.forName(FUNCTIONS + "SerDe"), serde, "deserialize", (Object) data);
      }

      public Value write(Object value) throws Throwable {
        return new Value(BYTES, (byte[]) Reflection.call(Class.forName(FUNCTIONS + "SerDe"), serde, "serialize", value));
      }
    }

    /** Schemas of Pulsar's client. */
    record OfSchema(Object reader, Object writer) implements Codec {
      OfSchema(Object schema) {
        this(schema, schema);
      }

      public Object read(int kind, byte[] data) throws Throwable {
        return Reflection.invoke(Class.forName(CLIENT + "Schema").getMethod("decode", byte[].class), reader, (Object) data);
      }

      public Value write(Object value) throws Throwable {
        Method encode = Class.forName(CLIENT + "Schema").getMethod("encode", Object.class);
        return new Value(BYTES, (byte[]) Reflection.invoke(encode, writer, value));
      }

      public Map<String, Object> declared() throws Throwable {
        Object info = Reflection.call(Class.forName(CLIENT + "Schema"), writer, "getSchemaInfo");
        if (info == null) return Json.object("schemaType", "bytes");
        Class<?> type = Class.forName("org.apache.pulsar.common.schema.SchemaInfo");
        String name = Reflection.call(type, info, "getType").toString().toLowerCase(Locale.ROOT);
        byte[] definition = (byte[]) Reflection.call(type, info, "getSchema");
        return Json.object("schemaType", name, "definition", definition.length == 0 ? null : new String(definition, UTF_8));
      }
    }
  }

  static byte[] bytesOf(ByteBuffer buffer) {
    // Pulsar stores a buffer from its start, also one that was filled and not flipped.
    ByteBuffer whole = buffer.duplicate().position(0);
    byte[] bytes = new byte[whole.remaining()];
    whole.get(bytes);
    return bytes;
  }

  /** The message under way. `outcome` is for a sink, which says when it has written it. */
  static final class Input {
    final Object value;
    final CompletableFuture<Void> outcome = new CompletableFuture<>();
    private final List<Object> entry;
    private final int batchIndex;
    private final Map<String, Object> extras;
    private final byte[] data;

    Input(List<Object> entry, int batchIndex, Map<String, Object> extras, byte[] data, Object value) {
      this.entry = entry;
      this.batchIndex = batchIndex;
      this.extras = extras;
      this.data = data;
      this.value = value;
    }

    Object record() throws Throwable {
      return Reflection.proxy(FUNCTIONS + "Record", (self, name, arguments) -> switch (name) {
        case "getValue" -> value;
        case "getTopicName" -> Optional.of(entry.get(1));
        case "getKey" -> Optional.ofNullable(extras.get("key"));
        case "getEventTime" -> Optional.ofNullable(eventTime());
        case "getProperties" -> Json.map(extras.get("properties"));
        case "getPartitionIndex" -> Optional.of((int) idPart(2));
        case "getPartitionId" -> Optional.of(entry.get(1) + "-" + idPart(2));
        case "getRecordSequence" -> Optional.of(idPart(0) << 28 | idPart(1));
        case "getMessage" -> Optional.of(message());
        case "ack" -> outcome.complete(null);
        case "fail" -> outcome.completeExceptionally(new IllegalStateException("The sink failed the record"));
        default -> Reflection.UNKNOWN;
      });
    }

    private Long eventTime() {
      return extras.get("eventTime") instanceof Number time ? time.longValue() : null;
    }

    private long idPart(int index) {
      return Long.parseLong(((String) entry.get(2)).split(":")[index]);
    }

    private Object message() throws Throwable {
      return Reflection.proxy(CLIENT + "Message", (self, name, arguments) -> switch (name) {
        case "getValue" -> value;
        case "getData" -> data;
        case "size" -> data.length;
        case "getTopicName" -> entry.get(1);
        case "getKey" -> extras.get("key");
        case "hasKey" -> extras.containsKey("key");
        case "hasOrderingKey" -> extras.containsKey("orderingKey");
        case "getOrderingKey" -> extras.get("orderingKey") instanceof String key ? Base64.getDecoder().decode(key) : null;
        case "getProperties" -> Json.map(extras.get("properties"));
        case "getProperty" -> Json.map(extras.get("properties")).get(arguments[0]);
        case "hasProperty" -> Json.map(extras.get("properties")).containsKey(arguments[0]);
        case "getEventTime" -> Objects.requireNonNullElse(eventTime(), 0L);
        case "getPublishTime" -> ((Number) entry.get(4)).longValue();
        case "getRedeliveryCount" -> Json.integer(entry.get(5));
        case "getMessageId" -> Class.forName("org.apache.pulsar.client.impl.BatchMessageIdImpl")
            .getConstructor(long.class, long.class, int.class, int.class)
            .newInstance(idPart(0), idPart(1), (int) idPart(2), batchIndex);
        default -> Reflection.UNKNOWN;
      });
    }
  }

  /** Stands behind Pulsar's context interfaces. */
  static final class Contexts {
    volatile boolean isClosing;
    private final Channel channel;
    private final Map<String, Object> init, spec, config, output;
    private volatile Input current;
    private Object logger;

    Contexts(Channel channel, Map<String, Object> init) {
      this.channel = channel;
      this.init = init;
      spec = Json.map(init.get("spec"));
      config = Json.map(spec.get("userConfig"));
      output = Json.map(spec.get("output"));
    }

    void begin(Input input) {
      synchronized (channel) {
        current = input;
      }
    }

    Object create(String type) throws Throwable {
      logger = Reflection.proxy("org.slf4j.Logger", this::log);
      return Reflection.proxy(type, (self, name, arguments) -> {
        if (!name.endsWith("Async")) return answer(self, name, arguments);
        try {
          return CompletableFuture.completedFuture(answer(self, name.replace("Async", ""), arguments));
        } catch (RuntimeException error) {
          return CompletableFuture.failedFuture(error);
        }
      });
    }

    private Object answer(Object self, String name, Object[] arguments) throws Throwable {
      return switch (name) {
        case "getTenant" -> spec.get("tenant");
        case "getNamespace" -> spec.get("namespace");
        case "getFunctionName", "getSinkName", "getSourceName" -> spec.get("name");
        case "getFunctionId" -> spec.get("tenant") + "/" + spec.get("namespace") + "/" + spec.get("name");
        case "getFunctionVersion" -> spec.get("version");
        case "getInstanceId" -> Json.integer(spec.get("instanceId"));
        case "getNumInstances" -> Json.integer(spec.get("parallelism"));
        case "getInputTopics" -> Json.list(spec.get("inputs")).stream().map(one -> Json.map(one).get("topic")).toList();
        case "getOutputTopic" -> output.get("topic");
        case "getOutputSchemaType" -> output.getOrDefault("schemaType", output.getOrDefault("serdeClassName", ""));
        case "getUserConfigMap" -> config;
        case "getUserConfigValue" -> Optional.ofNullable(config.get(arguments[0]));
        case "getUserConfigValueOrDefault" -> config.getOrDefault(arguments[0], arguments[1]);
        case "getSecret" -> Json.map(init.get("secrets")).get(arguments[0]);
        case "getLogger" -> logger;
        case "getCurrentRecord" -> current == null ? null : current.record();
        case "recordMetric" -> {
          channel.add(null, "metric", arguments[0], arguments[1]);
          yield null;
        }
        case "putState" -> {
          byte[] value = bytesOf((ByteBuffer) arguments[1]);
          yield effect(value, "put", stateKey(arguments[0]), value.length);
        }
        case "deleteState" -> effect(null, "delete", stateKey(arguments[0]));
        case "incrCounter" -> effect(null, "increment", stateKey(arguments[0]), arguments[1].toString());
        case "getCounter" -> Long.valueOf(new String(channel.ask("counter", stateKey(arguments[0])), UTF_8));
        case "getState" -> {
          byte[] value = channel.ask("get", stateKey(arguments[0]));
          yield value == null ? null : ByteBuffer.wrap(value);
        }
        case "publish" -> {
          String format = arguments.length > 2 && arguments[2] instanceof String given ? given : "";
          Map<String, Object> chosen =
              format.contains(".") ? Map.of("serdeClassName", format) : Map.of("schemaType", format.toLowerCase(Locale.ROOT));
          yield publish(codecFor(arguments[1], chosen), arguments[1], Json.object("topic", arguments[0]));
        }
        case "newOutputMessage" -> messageBuilder((String) arguments[0], arguments[1]);
        case "newOutputRecordBuilder" ->
            Reflection.call(Class.forName(FUNCTIONS + "utils.FunctionRecord"), null, "from", self, arguments[0]);
        case "fatal" -> {
          channel.die((Throwable) arguments[0]);
          yield null;
        }
        default -> Reflection.UNKNOWN;
      };
    }

    private Object stateKey(Object key) {
      if (!init.get("hasState").equals(true)) throw new IllegalStateException("This instance runs without a state store");
      return Objects.requireNonNull(key, "A state key must not be null");
    }

    private Object effect(byte[] value, Object... event) {
      synchronized (channel) {
        channel.add(value, event);
        if (current != null || spec.get("kind").equals("source")) return null;
        channel.add(null, "loose");
        channel.send("settle", 0);
        return null;
      }
    }

    private static Codec codecFor(Object value, Map<String, Object> format) throws Throwable {
      return Codec.of(value == null ? byte[].class : value instanceof ByteBuffer ? ByteBuffer.class : value.getClass(), format);
    }

    private CompletableFuture<Object> publish(Codec codec, Object message, Map<String, Object> options) throws Throwable {
      Value value = codec.encode(message);
      options.putAll(codec.declared());
      return CompletableFuture.completedFuture(effect(value.data(), "publish", value.kind(), value.data().length, options));
    }

    private Object messageBuilder(String topic, Object schema) throws Throwable {
      Map<Object, Object> properties = new HashMap<>();
      Map<String, Object> options = Json.object("topic", topic, "properties", properties);
      Object[] value = {null};
      return Reflection.proxy(CLIENT + "TypedMessageBuilder", (self, name, arguments) -> {
        switch (name) {
          case "value" -> value[0] = arguments[0];
          case "key", "eventTime", "deliverAt" -> options.put(name, arguments[0]);
          case "orderingKey" -> options.put(name, Base64.getEncoder().encodeToString((byte[]) arguments[0]));
          case "property" -> properties.put(arguments[0], arguments[1]);
          case "properties" -> properties.putAll((Map<?, ?>) arguments[0]);
          case "deliverAfter" ->
              options.put("deliverAt", System.currentTimeMillis() + ((TimeUnit) arguments[1]).toMillis((Long) arguments[0]));
          case "send", "sendAsync" -> {
            Codec codec = schema == null ? codecFor(value[0], Map.of()) : new Codec.OfSchema(schema);
            CompletableFuture<Object> sent = publish(codec, value[0], options);
            return name.equals("send") ? null : sent;
          }
          default -> {
            return Reflection.UNKNOWN;
          }
        }
        return self;
      });
    }

    private Object log(Object self, String name, Object[] given) throws Throwable {
      if (name.equals("getName")) return spec.get("name");
      if (name.matches("is\\w+Enabled")) return !name.matches("is(Trace|Debug).*");
      if (name.equals("trace") || name.equals("debug")) return null;
      if (!List.of("info", "warn", "error").contains(name)) return Reflection.UNKNOWN;
      Deque<Object> parts = new LinkedList<>(Arrays.asList(given));
      if (Reflection.is(parts.peek(), "org.slf4j.Marker")) parts.remove();
      String[] pieces = String.valueOf(parts.remove()).split("\\{}", -1);
      if (parts.size() == 1 && parts.peek() instanceof Object[] many) parts = new LinkedList<>(Arrays.asList(many));
      Throwable error = parts.peekLast() instanceof Throwable ? (Throwable) parts.removeLast() : null;
      StringBuilder text = new StringBuilder(pieces[0]);
      for (int at = 1; at < pieces.length; at++) text.append(parts.isEmpty() ? "{}" : parts.remove()).append(pieces[at]);
      channel.send("log", name, error == null ? text.toString() : text + "\n" + Channel.describe(error));
      return null;
    }
  }

  static final class Reflection {
    /** An answer that leaves the call to the interface's own default, if it has one. */
    static final Object UNKNOWN = new Object();

    interface Answers {
      Object to(Object self, String name, Object[] arguments) throws Throwable;
    }

    static Object proxy(String typeName, Answers answers) throws ClassNotFoundException {
      Class<?> type = Class.forName(typeName);
      return Proxy.newProxyInstance(type.getClassLoader(), new Class<?>[] {type}, (self, method, arguments) -> {
        Object answer = answers.to(self, method.getName(), arguments);
        if (answer != UNKNOWN) return answer;
        if (method.isDefault()) return InvocationHandler.invokeDefault(self, method, arguments);
        return switch (method.getName()) {
          case "toString" -> type.getSimpleName();
          case "hashCode" -> System.identityHashCode(self);
          case "equals" -> self == arguments[0];
          default -> throw new UnsupportedOperationException(type.getSimpleName() + "." + method.getName() + " is not supported");
        };
      });
    }

    static Object create(String className) throws Throwable {
      Constructor<?> constructor = Class.forName(className).getDeclaredConstructor();
      constructor.setAccessible(true);
      try {
        return constructor.newInstance();
      } catch (InvocationTargetException error) {
        throw error.getCause();
      }
    }

    /** For a name that the type has once. */
    static Method method(Class<?> type, String name) {
      return Arrays.stream(type.getMethods()).filter(one -> one.getName().equals(name)).findFirst().orElse(null);
    }

    static Object call(Class<?> type, Object target, String name, Object... arguments) throws Throwable {
      return invoke(method(type, name), target, arguments);
    }

    static Object invoke(Method method, Object target, Object... arguments) throws Throwable {
      try {
        return method.invoke(target, arguments);
      } catch (InvocationTargetException error) {
        throw error.getCause();
      }
    }

    /** It does not load the type, which need not be there. */
    static boolean is(Object value, String typeName) {
      boolean isOfTheJdk = value == null || value.getClass().getClassLoader() == null;
      return !isOfTheJdk && typeArguments(value.getClass(), typeName, Map.of()) != null;
    }

    /** With which arguments a type implements the wanted one. Null if it does not. */
    static Type[] typeArguments(Type type, String wanted, Map<Type, Type> known) {
      if (type == null) return null;
      Class<?> raw = (Class<?>) (type instanceof ParameterizedType generic ? generic.getRawType() : type);
      Type[] variables = raw.getTypeParameters();
      Type[] arguments = new Type[variables.length];
      Map<Type, Type> bound = new HashMap<>();
      for (int at = 0; at < variables.length; at++) {
        Type given = type instanceof ParameterizedType generic ? generic.getActualTypeArguments()[at] : Object.class;
        bound.put(variables[at], arguments[at] = known.getOrDefault(given, given));
      }
      if (raw.getName().equals(wanted)) return arguments;
      for (Type above : raw.getGenericInterfaces()) {
        Type[] found = typeArguments(above, wanted, bound);
        if (found != null) return found;
      }
      return typeArguments(raw.getGenericSuperclass(), wanted, bound);
    }

    /** The class of the value itself, inside any future or record. */
    static Class<?> valueClass(Type type) {
      if (!(type instanceof ParameterizedType generic)) return type instanceof Class<?> plain ? plain : Object.class;
      Class<?> raw = (Class<?>) generic.getRawType();
      boolean wraps = CompletionStage.class.isAssignableFrom(raw) || raw.getName().equals(FUNCTIONS + "Record");
      return wraps ? valueClass(generic.getActualTypeArguments()[0]) : raw;
    }
  }

  static final class Json {
    private final String text;
    private int at;

    Json(String text) {
      this.text = text;
    }

    /** Empty for what is not an object. */
    @SuppressWarnings("unchecked")
    static Map<String, Object> map(Object value) {
      return value instanceof Map ? (Map<String, Object>) value : new HashMap<>();
    }

    @SuppressWarnings("unchecked")
    static List<Object> list(Object value) {
      return (List<Object>) value;
    }

    static int integer(Object value) {
      return ((Number) value).intValue();
    }

    static Map<String, Object> object(Object... namesAndValues) {
      Map<String, Object> object = new HashMap<>();
      for (int at = 0; at < namesAndValues.length; at += 2) object.put((String) namesAndValues[at], namesAndValues[at + 1]);
      return object;
    }

    /** Leaves out the fields that are null. */
    static String write(Object value) {
      if (value instanceof Number number && !Double.isFinite(number.doubleValue())) return "null";
      if (value == null || value instanceof Number || value instanceof Boolean) return String.valueOf(value);
      if (value instanceof Collection<?> items) return "[" + String.join(",", items.stream().map(Json::write).toList()) + "]";
      if (value instanceof Map<?, ?> fields) {
        StringJoiner object = new StringJoiner(",", "{", "}");
        fields.forEach((name, field) -> {
          if (field != null) object.add(write(String.valueOf(name)) + ":" + write(field));
        });
        return object.toString();
      }
      if (!(value instanceof String string)) {
        throw new IllegalArgumentException("Declare " + value.getClass().getName() + " as the result's type, or give it a SerDe");
      }
      StringBuilder quoted = new StringBuilder("\"");
      for (char one : string.toCharArray()) {
        if (one < ' ' || one == '"' || one == '\\') quoted.append(String.format("\\u%04x", (int) one));
        else quoted.append(one);
      }
      return quoted.append('"').toString();
    }

    Object read() {
      if (take('"')) return readString();
      if (take('[')) {
        List<Object> items = new ArrayList<>();
        for (; !take(']'); take(',')) items.add(read());
        return items;
      }
      if (take('{')) {
        Map<String, Object> fields = new LinkedHashMap<>();
        for (; !take('}'); take(',')) {
          String name = (String) read();
          take(':');
          fields.put(name, read());
        }
        return fields;
      }
      int start = at;
      while (at < text.length() && ",]} \t\r\n".indexOf(text.charAt(at)) < 0) at++;
      String word = text.substring(start, at);
      if (word.equals("null")) return null;
      if (word.equals("true") || word.equals("false")) return Boolean.valueOf(word);
      if (word.length() > 18 || word.contains(".") || word.contains("e") || word.contains("E")) return Double.valueOf(word);
      long whole = Long.parseLong(word);
      if (whole == (int) whole) return (int) whole;
      return whole;
    }

    private boolean take(char expected) {
      while (Character.isWhitespace(text.charAt(at))) at++;
      if (text.charAt(at) != expected) return false;
      at++;
      return true;
    }

    private String readString() {
      StringBuilder string = new StringBuilder();
      for (char one; (one = text.charAt(at++)) != '"'; string.append(one)) {
        if (one != '\\') continue;
        one = text.charAt(at++);
        if (one == 'u') one = (char) Integer.parseInt(text, at, at += 4, 16);
        else if ("bfnrt".indexOf(one) >= 0) one = "\b\f\n\r\t".charAt("bfnrt".indexOf(one));
      }
      return string.toString();
    }
  }
}
