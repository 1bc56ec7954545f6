import { hasToken, setToken } from './api.ts';
import { html, onSubmit, update } from './dom.ts';
import { LivePage } from './live-page.ts';
import { linkTo, type Place, placeAt, placeNamed, trailOf } from './place.ts';
import { alert, link } from './widgets.ts';

const trail = html('nav', { 'aria-label': 'Breadcrumbs' });
const wanted = html('input', { placeholder: 'Go to tenant/namespace/topic', 'aria-label': 'Go to' });
const goTo = html('form', {}, wanted);
const signOut = html('button', {}, 'Sign out');
const main = html('main');
let page: LivePage | undefined;

function askForToken(reason: string): void {
  // A header can carry nothing else.
  const token = html('input', {
    type: 'password',
    required: '',
    pattern: '\\s*[!-~]+\\s*',
    'aria-label': 'Token',
    autocomplete: 'off',
  });
  const form = html(
    'form',
    { class: 'sign-in' },
    html('h1', {}, 'Sign in'),
    html('p', { class: 'dim' }, 'Paste a token that the admin API takes. It stays in this tab.'),
    hasToken() && alert(reason),
    token,
    html('button', {}, 'Sign in'),
  );
  setToken(undefined);
  signOut.hidden = true;
  onSubmit(form, () => {
    setToken(token.value.trim());
    show();
  });
  main.replaceChildren(form);
  token.focus();
}

function currentPlace(): Place {
  try {
    return placeAt(location.hash);
  } catch {
    return {};
  }
}

function show(): void {
  const place = currentPlace();
  const steps = trailOf(place);
  document.title = [steps.at(-1)?.[0] ?? [], 'Geminga'].flat().join(' · ');
  update(
    trail,
    steps.map(([name, step]) => link(name, step)),
  );
  signOut.hidden = !hasToken();
  page?.stop();
  page = new LivePage(place, askForToken);
  main.replaceChildren(...page.elements);
}

onSubmit(goTo, () => {
  location.hash = linkTo(placeNamed(wanted.value.trim()));
  goTo.reset();
});
signOut.addEventListener('click', () => {
  setToken(undefined);
  show();
});
addEventListener('hashchange', show);

const logo = html('img', { src: 'icon.svg', alt: '', width: 22, height: 22 });
const brand = html('a', { class: 'brand', href: linkTo({}) }, logo, 'Geminga');
document.body.append(html('header', {}, brand, trail, goTo, signOut), main);
show();
