# From a file to an adopted limit, through the generated R client: `Rscript example.R URL FILE SLUG`.
library(stenella.api)

arguments <- commandArgs(trailingOnly = TRUE)
path <- arguments[2]
slug <- arguments[3]
client <- ApiClient$new(base_path = arguments[1])
jobs <- JobsApi$new(client)
stocks <- StocksApi$new(client)

# The client returns a refusal, and does not raise it.
answer <- function(x) if (inherits(x, "ApiResponse")) stop(x$response_as_text()) else x

finished <- function(job) {
  while (answer(job)$status %in% c("queued", "running")) job <- jobs$GetJob(job$id, wait = 30)
  job$id
}

file <- EncodedFile$new(name = basename(path), content = base64enc::base64encode(path))
data <- answer(DatasetsApi$new(client)$UploadDataset(Upload$new(files = list(file))))$id
request <- LogisticRequest$new(dataset_id = data, sampling = LogisticSampling$new(seed = 1, effective_draws = 300000))
fit <- finished(AnalysesApi$new(client)$SubmitLogistic(request))
cat(answer(jobs$GetResult(fit))$limits[[1]]$limit, "\n")

stock <- answer(stocks$PutStock(slug, StockRequest$new(dataset_id = data, method = "ml")))
stock <- answer(stocks$PutStock(slug, stock, if_match = stock$version)) # What was fetched can be sent back.
run <- finished(stocks$SubmitRecalculation(RecalculationRequest$new(year = 2003, stocks = list(slug))))
stopifnot(!answer(jobs$GetResult(run))$stocks[[1]]$needs_review)
cat(answer(stocks$AdoptLimit(slug, AdoptionRequest$new(year = 2003, job_id = run)))$limit, "\n")
writeLines(answer(jobs$GetReport(run, .parse = FALSE)), "report.html", useBytes = TRUE)
