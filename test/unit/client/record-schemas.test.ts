import { Schema } from '../../../broker/client/index.ts';

const address = { type: 'record', name: 'Address', fields: [{ name: 'zip', type: 'int' }] };
const order = {
  type: 'record',
  name: 'Order',
  fields: [
    { name: 'note', type: 'string', default: 'none' },
    { name: 'id', type: 'long' },
    { name: 'to', type: address },
  ],
};

describe.each(['avro', 'json'] as const)('Schema.%s', (kind) => {
  const schema = Schema[kind](order);

  test('fills in defaults', () => {
    const value = { id: 1, to: { zip: 2 } };
    expect(schema.decode(Buffer.from(schema.encode(value)))).toEqual({ note: 'none', ...value });
  });

  test.each([
    [{ id: 1, to: { zip: 'x' } }, 'to.zip is not of the type "int"'],
    [{ id: 1, to: {} }, 'to.zip is missing'],
    [{ to: { zip: 2 } }, 'id is missing'],
    [null, 'the value is not of the type'],
  ])('names what is wrong in %j', (value, cause) => {
    expect(() => schema.encode(value)).toThrow(cause);
  });
});
