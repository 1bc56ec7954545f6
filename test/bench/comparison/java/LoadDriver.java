import com.google.gson.Gson;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** Takes one JSON request a line, works on each in a thread of its own, and answers under its id. */
public final class LoadDriver {
  record Request(int id, String action, int load, Shape shape, double seconds, long messages, double rate) {}

  private static final Map<Integer, Load> loads = new ConcurrentHashMap<>();
  private static final Gson json = new Gson();

  public static void main(String[] args) throws Exception {
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = input.readLine()) != null; ) {
      Request request = json.fromJson(line, Request.class);
      new Thread(() -> System.out.println(json.toJson(answer(request)))).start();
    }
    Runtime.getRuntime().halt(0);
  }

  private static Map<String, Object> answer(Request request) {
    try {
      return Map.of("id", request.id(), "result", perform(request));
    } catch (Throwable error) {
      return Map.of("id", request.id(), "error", error.toString());
    }
  }

  private static Object perform(Request request) throws Exception {
    Load load = loads.get(request.load());
    switch (request.action()) {
      case "open" -> loads.put(request.load(), new Load(request.shape()));
      case "run" -> {
        return load.run(request.seconds(), request.messages(), request.rate());
      }
      case "drain" -> load.drain(request.messages());
      case "stop" -> load.stop();
      case "close" -> loads.remove(request.load()).close();
      default -> throw new IllegalArgumentException(request.action());
    }
    return Map.of();
  }
}
