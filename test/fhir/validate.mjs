// Validates the FHIR R4 Bundle on standard input, and prints a line for each fault.
// Each Observation is also held to the vital-signs profiles that its codes and its category claim.
import { readFileSync } from "node:fs";
import { indexStructureDefinitionBundle, validateResource } from "@medplum/core";
import { readJson } from "@medplum/definitions";

indexStructureDefinitionBundle(readJson("fhir/r4/profiles-types.json"));
indexStructureDefinitionBundle(readJson("fhir/r4/profiles-resources.json"));
const definitions = readJson("fhir/r4/profiles-others.json").entry.map((entry) => entry.resource);
const vitalSigns = definitions.find((definition) => definition.id === "vitalsigns");

/** The profile of each vital sign, by the LOINC code that it requires. */
const profiles = new Map(definitions.filter((definition) => definition.baseDefinition === vitalSigns.url).map((profile) => {
  const required = profile.differential.element.find((element) => element.path === "Observation.code.coding.code");
  return [required.fixedCode, profile];
}));

// The validator cannot follow a discriminator into a slice within a slice, and so finds no component
// of any blood pressure. This states the same two slices as patterns, which it can match.
const pressure = profiles.get("85354-9").snapshot;
const elementOf = (id) => pressure.element.find((element) => element.id === id);
elementOf("Observation.component").slicing.discriminator = [{ type: "pattern", path: "code" }];
for (const [slice, coding] of [["SystolicBP", "SBPCode"], ["DiastolicBP", "DBPCode"]]) {
  const id = `Observation.component:${slice}.code`;
  const system = elementOf(`${id}.coding:${coding}.system`).fixedUri, code = elementOf(`${id}.coding:${coding}.code`).fixedCode;
  elementOf(id).patternCodeableConcept = { coding: [{ system, code }] };
  pressure.element = pressure.element.filter((element) => !element.id.startsWith(`${id}.`));
}

/** The validator also overlooks what a profile requires of a value's type and of its unit. */
function valueFaults(observation, profile) {
  const elements = new Map(profile.snapshot.element.map((element) => [element.id, element]));
  const types = elements.get("Observation.value[x]").type.map(({ code }) => `value${code}`.toLowerCase());
  const faults = Object.keys(observation).filter((key) => key.startsWith("value") && !types.includes(key.toLowerCase()))
    .map((key) => `${profile.id}: Observation.${key}: The profile does not allow this type`);
  const unit = elements.get("Observation.value[x]:valueQuantity.code")?.fixedCode;
  if (unit && observation.valueQuantity && observation.valueQuantity.code !== unit) {
    faults.push(`${profile.id}: Observation.valueQuantity.code: The profile requires ${unit}`);
  }
  return faults;
}

function faultsOf(resource, profile) {
  try {
    validateResource(resource, { profile });
    return [];
  } catch (error) {
    const issues = error.outcome?.issue;
    if (!issues) {
      throw error;
    }
    return issues.filter((issue) => issue.severity === "error").map((issue) => `${profile?.id ?? "base"}: ${issue.expression}: ${issue.details?.text}`);
  }
}

function claimedBy(observation) {
  const claimed = (observation.code.coding ?? []).flatMap((coding) => profiles.get(coding.code) ?? []);
  const isVital = observation.category?.some((category) => category.coding.some((coding) => coding.code === "vital-signs"));
  return isVital || claimed.length ? [vitalSigns, ...claimed] : [];
}

const bundle = JSON.parse(readFileSync(0, "utf8"));
const faults = faultsOf(bundle);
for (const { resource } of bundle.entry) {
  for (const profile of claimedBy(resource)) {
    faults.push(...faultsOf(resource, profile), ...valueFaults(resource, profile));
  }
}
for (const fault of new Set(faults)) {
  console.log(fault);
}
