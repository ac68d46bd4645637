import java.io.File;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import net.sf.saxon.s9api.Processor;
import net.sf.saxon.s9api.SaxonApiException;
import net.sf.saxon.s9api.XPathCompiler;
import net.sf.saxon.s9api.XPathSelector;
import net.sf.saxon.s9api.XdmNode;

/**
 * Evaluates each line of the first file as XPath 3.1 on each of the other files. It prints a line
 * for each filter, with a 1, a 0 or, for an error, an E for each document.
 */
public final class Judge {
  private Judge() {}

  /** Takes the file of filters, and then the documents. */
  public static void main(String[] arguments) throws Exception {
    Processor saxon = new Processor(false);
    List<XdmNode> documents = new ArrayList<>();
    for (String path : List.of(arguments).subList(1, arguments.length)) {
      documents.add(saxon.newDocumentBuilder().build(new File(path)));
    }
    XPathCompiler compiler = saxon.newXPathCompiler();
    compiler.setWarningHandler(warning -> {});
    compiler.declareNamespace("p", "urn:p");
    compiler.declareNamespace("q", "urn:q");
    compiler.declareNamespace("xs", "http://www.w3.org/2001/XMLSchema");
    for (String filter : Files.readAllLines(Path.of(arguments[0]))) {
      System.out.println(answers(compiler, filter, documents));
    }
  }

  private static String answers(XPathCompiler compiler, String filter, List<XdmNode> documents) {
    XPathSelector selector;
    try {
      selector = compiler.compile(filter).load();
    } catch (SaxonApiException | RuntimeException error) {
      return "E".repeat(documents.size());
    }
    StringBuilder answers = new StringBuilder();
    for (XdmNode document : documents) {
      try {
        selector.setContextItem(document);
        answers.append(selector.effectiveBooleanValue() ? '1' : '0');
      } catch (SaxonApiException | RuntimeException error) {
        answers.append('E');
      }
    }
    return answers.toString();
  }
}
