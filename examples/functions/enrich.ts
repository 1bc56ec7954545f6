// A class in TypeScript, which needs no build step. Its results get a JSON schema. Orders that were sent
// without a schema come as text, unless their topic is declared to be JSON:
//   --inputs orders --custom-schema-inputs '{"orders": "json"}' --user-config '{"rate": 0.2}'

import type { Context, Processor } from 'geminga/functions';

interface Order {
  id: number;
  cents: number;
}

export const outputSchema = {
  type: 'record',
  name: 'TaxedOrder',
  fields: [
    { name: 'id', type: 'int' },
    { name: 'cents', type: 'int' },
    { name: 'taxCents', type: 'int' },
  ],
};

export default class AddTax implements Processor<Order, Order & { taxCents: number }, { rate: number }> {
  #rate = 0;

  initialize(context: Context<{ rate: number }>): void {
    this.#rate = context.userConfig.rate;
  }

  process(order: Order): Order & { taxCents: number } {
    return { ...order, taxCents: Math.round(order.cents * this.#rate) };
  }
}
