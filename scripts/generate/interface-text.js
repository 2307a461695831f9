/** Returns the text of a read-only TypeScript interface for the JSON Schema of an object. It is not yet formatted. */
export function interfaceText(name, comment, schema) {
  return `/** ${comment} */\nexport interface ${name} ${objectType(schema)}\n`;
}

function typeOf(schema) {
  if (schema.const !== undefined) return JSON.stringify(schema.const);
  if (Object.keys(schema).length === 0) return 'unknown';
  if (schema.enum) return schema.enum.map((value) => JSON.stringify(value)).join(' | ');
  const choices = schema.oneOf ?? schema.anyOf;
  if (choices) {
    // A YAML key with nothing under it is null. A program leaves the key out instead.
    return choices
      .filter(({ type }) => type !== 'null')
      .map(typeOf)
      .join(' | ');
  }
  if (Array.isArray(schema.type)) return typeOf({ anyOf: schema.type.map((type) => ({ ...schema, type })) });
  switch (schema.type) {
    case 'string':
    case 'boolean':
    case 'number':
      return schema.type;
    case 'integer':
      return 'number';
    case 'array':
      return `readonly (${typeOf(schema.items)})[]`;
    case 'object':
      return objectType(schema);
    default:
      throw new Error(`There is no TypeScript type for ${JSON.stringify(schema)}. Give it a "type" with meta().`);
  }
}

function objectType({ properties, required = [], additionalProperties }) {
  if (!properties) return `Readonly<Record<string, ${typeOf(additionalProperties)}>>`;
  const members = Object.entries(properties).map(([key, property]) => {
    const optional = required.includes(key) ? '' : '?';
    return `/** ${commentOf(key, property)} */\nreadonly ${key}${optional}: ${typeOf(property)};`;
  });
  return `{\n${members.join('\n')}\n}`;
}

function commentOf(key, { description, default: fallback }) {
  if (!description) throw new Error(`The setting "${key}" has no description. Give it one with describe().`);
  const comment = fallback === undefined ? description : `${description} The default is \`${fallback}\`.`;
  // A glob such as **/*.csv in a description would otherwise end the comment.
  return comment.replaceAll('*/', '*\\/');
}
