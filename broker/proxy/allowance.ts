/** A quantity that all connections draw on. */
export class Allowance {
  #left: number;

  constructor(total: number) {
    this.#left = total;
  }

  take(amount: number): boolean {
    if (amount > this.#left) return false;
    this.#left -= amount;
    return true;
  }

  give(amount: number): void {
    this.#left += amount;
  }
}
