// From a file to an adopted limit, through the generated Java client: `java Example URL FILE SLUG`.
import java.io.File;
import java.math.BigDecimal;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.Base64;
import org.openapitools.client.ApiClient;
import org.openapitools.client.ApiException;
import org.openapitools.client.api.*;
import org.openapitools.client.model.*;

public class Example {
  static String finished(JobsApi jobs, Job job) throws ApiException {
    while (job.getStatus() == Job.StatusEnum.QUEUED || job.getStatus() == Job.StatusEnum.RUNNING) {
      job = jobs.getJob(job.getId(), BigDecimal.valueOf(30));
    }
    return job.getId();
  }

  public static void main(String[] arguments) throws Exception {
    var client = new ApiClient();
    client.updateBaseUri(arguments[0]);
    var path = Path.of(arguments[1]);
    var slug = arguments[2];
    var jobs = new JobsApi(client);
    var stocks = new StocksApi(client);

    var content = Base64.getEncoder().encodeToString(Files.readAllBytes(path));
    var file = new EncodedFile().name(path.getFileName().toString()).content(content);
    var data = new DatasetsApi(client).uploadDataset(new Upload().addFilesItem(file)).getId();
    var request = new LogisticRequest().datasetId(data).sampling(new LogisticSampling().seed(1).effectiveDraws(300_000));
    var fit = finished(jobs, new AnalysesApi(client).submitLogistic(request, null, null, null));
    System.out.println(jobs.getResult(fit).getLimits().get(0).getLimit());

    var stock = new StockRequest().datasetId(data).method(StockRequest.MethodEnum.ML);
    var version = stocks.putStock(slug, stock, null, null, null).getVersion();
    stocks.patchStock(slug, new StockPatch().currentLimit(BigDecimal.valueOf(648)), version.toString());
    var run = finished(jobs, stocks.submitRecalculation(new RecalculationRequest().year(2003).addStocksItem(slug), null, null, null));
    System.out.println(stocks.adoptLimit(slug, new AdoptionRequest().year(2003).jobId(run), null).getLimit());
    File report = jobs.getReport(run, "en");
    Files.copy(report.toPath(), Path.of("report.html"), StandardCopyOption.REPLACE_EXISTING);
  }
}
