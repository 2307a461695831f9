import { z } from 'zod';

/** Returns the JSON Schema of what a user may write for a zod schema. */
export function jsonSchemaOf(schema) {
  return z.toJSONSchema(schema, { target: 'draft-7', io: 'input', override: adjust });
}

/** Zod calls this for each part of the schema, and expects `jsonSchema` to be changed in place. */
function adjust({ zodSchema, jsonSchema }) {
  // Zod drops `default` and `examples` from a setting that converts its value. Ours describe the value as written.
  Object.assign(jsonSchema, zodSchema.meta?.());

  // These limits would only be noise in an editor. Freshet still checks them when it loads the file.
  delete jsonSchema.minLength;
  delete jsonSchema.propertyNames;
  if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;

  // Zod writes "or null" as two choices. As one schema with two types, it gets more exact messages from editors.
  const [main, other] = jsonSchema.anyOf ?? [];
  if (jsonSchema.anyOf?.length === 2 && main.type === 'object' && other.type === 'null') {
    delete jsonSchema.anyOf;
    Object.assign(jsonSchema, main, { type: ['object', 'null'] });
  }

  // `withShorthand` in config-schema.ts marks a mapping that may also be written as a bare string.
  const { shorthand, ...mapping } = jsonSchema;
  if (shorthand) {
    for (const keyword of Object.keys(jsonSchema)) delete jsonSchema[keyword];
    jsonSchema.oneOf = [shorthand, mapping];
  }
}
