// Starts the drawings, and follows the links of the verdicts and the requests.

function main() {
  /** @type {Drawing} */
  const data = JSON.parse(byId('data').textContent ?? '');
  const classes = document.documentElement.classList;
  classes.toggle('dark', matchMedia('(prefers-color-scheme: dark)').matches);
  if (data.edges.length > 0) drawGraph(data);
  const timeline = data.lanes.length > 0 ? new Timeline(data) : undefined;

  for (const item of byId('legend').querySelectorAll('li')) item.hidden &&= data.requests.length === 0;
  byId('theme').hidden = false;
  byId('theme').onclick = () => {
    classes.toggle('dark');
    timeline?.draw();
  };

  /** @param {string} hash */
  const follow = hash => {
    const [, number, step] = /^#v(\d+)(?:e(\d+))?$/.exec(hash) ?? [];
    const verdict = data.verdicts[Number(number)];
    if (verdict) timeline?.goTo(verdict, verdict.evidence[Number(step)]);
    const request = data.requests.find(each => hash === `#r${each.number}`);
    if (request) timeline?.goToRequest(request);
  };
  window.onhashchange = () => follow(location.hash);
  for (const card of byId('verdicts').querySelectorAll('details')) {
    for (const link of card.querySelectorAll('a')) {
      // A second click on a link does not change the address.
      link.onclick = () => {
        card.open = true;
        follow(link.hash);
      };
    }
  }
  for (const link of document.getElementById('requests')?.querySelectorAll('a') ?? [])
    link.onclick = () => follow(link.hash);
  follow(location.hash);
}

main();
