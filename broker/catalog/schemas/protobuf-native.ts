// A native Protobuf schema is a JSON object: Protobuf's own `FileDescriptorSet` in base64, and the names of the
// root message and of its file.

import { hasCode, messageOf } from '../../platform/errors.ts';
import { bytes, message, optional, repeated, string } from '../../protocol/protobuf.ts';
import { excerpt, invalidSchema } from './schema.ts';
import { isObject, parseSchemaJson } from './schema-json.ts';

const maxMessageDepth = 32;

const messageDescriptor = message('DescriptorProto', {
  name: optional(1, string),
  nested: repeated(3, bytes),
});
const fileDescriptor = message('FileDescriptorProto', {
  name: optional(1, string),
  package: optional(2, string),
  messages: repeated(4, bytes),
});
const fileDescriptorSet = message('FileDescriptorSet', { files: repeated(1, fileDescriptor) });

function findRoot(descriptors: Buffer, fileName: string, rootName: string): string {
  const file = fileDescriptorSet.decode(descriptors).files?.find(({ name }) => name === fileName);
  if (file === undefined) throw invalidSchema(`its descriptors lack the file ${excerpt(fileName)}`);
  const prefix = file.package ? `${file.package}.` : '';
  const path = rootName.startsWith(prefix) ? rootName.slice(prefix.length) : rootName;
  const names = path.split('.');
  if (names.length > maxMessageDepth)
    throw invalidSchema(`its root message is nested more than ${maxMessageDepth} levels deep`);
  let scope = file.messages;
  for (const name of names) {
    const found = scope?.map((each) => messageDescriptor.decode(each)).find((each) => each.name === name);
    if (found === undefined) throw invalidSchema(`its descriptors lack the message ${excerpt(rootName)}`);
    scope = found.nested;
  }
  return prefix + path;
}

/** The full name of the root message. Throws `InvalidSchema` unless the descriptors hold it. */
export function rootMessageOf(data: Buffer): string {
  const json = parseSchemaJson(data.toString());
  const text = (member: string): string => {
    const value = isObject(json) ? json[member] : undefined;
    if (typeof value !== 'string') throw invalidSchema(`it has no ${member}`);
    return value;
  };
  try {
    const descriptors = Buffer.from(text('fileDescriptorSet'), 'base64');
    return findRoot(descriptors, text('rootFileDescriptorName'), text('rootMessageTypeName'));
  } catch (error) {
    throw hasCode(error, 'MalformedFrame') ? invalidSchema(messageOf(error)) : error;
  }
}
