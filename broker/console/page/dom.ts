// Elements are only ever built here, where a string can become nothing but text.

export type Child = Node | string | false | undefined | readonly Child[];
type Attributes = Readonly<Record<string, string | number | undefined>>;

function nodesOf(child: Child): (Node | string)[] {
  if (child === false || child === undefined) return [];
  return typeof child === 'string' || child instanceof Node ? [child] : child.flatMap(nodesOf);
}

function filled<E extends Element>(element: E, attributes: Attributes, children: Child): E {
  for (const [name, value] of Object.entries(attributes))
    if (value !== undefined) element.setAttribute(name, String(value));
  for (const node of nodesOf(children)) element.append(node);
  return element;
}

export function html<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag: string, attributes: Attributes, ...children: Child[]): SVGElement {
  return filled(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

export function onSubmit(form: HTMLFormElement, act: () => void): void {
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    act();
  });
}

function patch(shown: Node, wanted: Node): void {
  if (shown instanceof Element && wanted instanceof Element) {
    for (const name of shown.getAttributeNames()) if (!wanted.hasAttribute(name)) shown.removeAttribute(name);
    for (const { name, value } of wanted.attributes)
      if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
    update(shown, [...wanted.childNodes]);
  } else if (shown.nodeValue !== wanted.nodeValue) shown.nodeValue = wanted.nodeValue;
}

/** Changes only what differs, so that focus, typed text and selections outlast a refresh. New listeners are lost. */
export function update(parent: Element, content: Child): void {
  const wanted = nodesOf(content).map((node) => (typeof node === 'string' ? new Text(node) : node));
  const shown = [...parent.childNodes];
  for (const [index, node] of wanted.entries()) {
    const old = shown[index];
    if (old === undefined) parent.append(node);
    else if (old.nodeName === node.nodeName) patch(old, node);
    else old.replaceWith(node);
  }
  for (const old of shown.slice(wanted.length)) old.remove();
}
