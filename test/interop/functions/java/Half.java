import java.util.function.Function;

public class Half implements Function<Integer, Double> {
  @Override
  public Double apply(Integer input) {
    System.out.println("printing is harmless");
    return input / 2.0;
  }
}
