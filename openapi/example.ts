// From a file to an adopted limit, through the generated TypeScript client: `node example.js URL FILE SLUG`.
import { readFileSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import createClient from "openapi-fetch";
import type { components, paths } from "./stenella.js";

function answer<T>({ data, error }: { data?: T; error?: { detail: string } }): T {
  if (data === undefined) throw new Error(error?.detail);
  return data;
}

const [baseUrl, file, slug] = process.argv.slice(2);
const client = createClient<paths>({ baseUrl });

async function finished(job: components["schemas"]["Job"]) {
  const path = { id: job.id };
  while (job.status === "queued" || job.status === "running") {
    job = answer(await client.GET("/v1/jobs/{id}", { params: { path, query: { wait: 30 } } }));
  }
  return { path };
}

const files = [{ name: basename(file), content: readFileSync(file, "base64") }];
const dataset_id = answer(await client.POST("/v1/datasets/upload", { body: { files } })).id;
const sampling = { seed: 1, effective_draws: 300_000 };
const fit = await finished(answer(await client.POST("/v1/analyses/logistic", { body: { dataset_id, sampling } })));
console.log(answer(await client.GET("/v1/jobs/{id}/result", { params: fit })).limits?.[0].limit);

const params = { path: { slug } };
answer(await client.PUT("/v1/stocks/{slug}", { params, body: { dataset_id, method: "ml" } }));
const run = await finished(answer(await client.POST("/v1/recalculations", { body: { year: 2003, stocks: [slug] } })));
const body = { year: 2003, job_id: run.path.id };
console.log(answer(await client.POST("/v1/stocks/{slug}/adoptions", { params, body })).limit);
writeFileSync("report.html", answer(await client.GET("/v1/jobs/{id}/report.html", { params: run, parseAs: "text" })));
