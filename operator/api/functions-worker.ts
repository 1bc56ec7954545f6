import { z } from 'zod';

export const functionsWorker = z
  .strictObject({
    stateOnly: z
      .boolean()
      .default(false)
      .describe(
        "Keeps the state of PulsarFunctions, and refuses code. Otherwise whoever may create functions runs code in the brokers' Pods, beside their credentials.",
      ),
  })
  .optional()
  .describe('Runs a functions worker in each broker. A change restarts the brokers.');
