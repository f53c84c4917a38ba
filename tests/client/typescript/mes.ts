// An integrator's first program. `api.ts` is generated from the OpenAPI document.

import createClient from "openapi-fetch";
import type { components, paths } from "./api.js";

type Schemas = components["schemas"];

export async function run(baseUrl: string, name: string) {
  const client = createClient<paths>({ baseUrl });
  const path = { shop: name };
  const shop: Schemas["Shop"] = {
    stages: [{ id: "cut" }],
    machines: [{ id: "cut-1", factory: "north", stage: "cut" }],
    jobs: [{ id: "A", times: { "cut-1": 10 } }],
  };
  const breakdown: Schemas["Event"] = { type: "breakdown", machine: "cut-1", at: 4 };

  await client.PUT("/v1/shops/{shop}", { params: { path, query: { budget: 0.1 } }, body: shop });
  const events = "/v1/shops/{shop}/events";
  const dryRun = await client.POST(events, { params: { path, query: { dry_run: true, budget: 0.1 } }, body: breakdown });
  if (!dryRun.data || !("operations" in dryRun.data)) throw new Error(dryRun.error?.detail);
  await client.POST(events, { params: { path, query: { preview: dryRun.data.preview } }, body: [breakdown] });
  await client.PATCH("/v1/shops/{shop}", { params: { path, query: { budget: 0.1 } }, body: { jobs: [{ id: "A", due: 30 }] } });

  const changes = await client.GET("/v1/shops/{shop}/schedule", { params: { path, query: { since: 1, job: ["A"] } } });
  const machine = await client.GET("/v1/shops/{shop}/machines/{machine}", { params: { path: { ...path, machine: "cut-1" } } });
  if (typeof changes.data !== "object") throw new Error(changes.error?.detail); // The route can also give CSV.
  return [changes.data.revision, changes.data.since, changes.data.jobs[0]?.due, machine.data?.state];
}

// @ts-expect-error A machine needs its stage.
export const machine: Schemas["Machine"] = { id: "cut-1", factory: "north" };
// @ts-expect-error An event needs its type.
export const event: Schemas["Event"] = { machine: "cut-1", at: 4 };
