import org.apache.pulsar.functions.api.Context;
import org.apache.pulsar.functions.api.Function;

/** Keeps one counter for each word. */
public class WordCount implements Function<String, Void> {
  @Override
  public Void process(String line, Context context) {
    for (String word : line.split("\\s+")) {
      if (!word.isEmpty()) context.incrCounter(word, 1);
    }
    return null;
  }
}
