// Print a request's limit through the generated TypeScript client: `node example.js URL REQUEST.json`.
import { readFileSync } from "node:fs";
import createClient from "openapi-fetch";
import type { components, paths } from "./stenella.js";

function answer<T>({ data, error }: { data?: T; error?: { detail: string } }): T {
  if (data === undefined) throw new Error(error?.detail);
  return data;
}

const client = createClient<paths>({ baseUrl: process.argv[2] });
const body: components["schemas"]["LogisticRequest"] = JSON.parse(readFileSync(process.argv[3], "utf8"));
let job = answer(await client.POST("/v1/analyses/logistic", { body }));
const path = { id: job.id };
while (job.status === "queued" || job.status === "running") {
  job = answer(await client.GET("/v1/jobs/{id}", { params: { path, query: { wait: 30 } } }));
}
console.log(answer(await client.GET("/v1/jobs/{id}/result", { params: { path } })).limits?.[0].limit);
