// Asks the server for news, and puts it in place without moving what the reader is looking at.

const POLL_MILLISECONDS = 1500;

const all = selector => [...document.querySelectorAll(selector)];

// Sections come and go as results arrive, so they and their parts are known by their headings.
function heading(element) {
  const titles = element.closest("section").querySelectorAll(":scope > .subject, :scope > h2");
  return [...titles].map(title => title.textContent).join();
}

const folds = () => all("section").flatMap(section =>
  [...section.querySelectorAll("details")].map((fold, i) => [`${heading(fold)} ${i}`, fold]));

// Returns a function that brings the reader's choices back, once the page has been replaced.
function rememberView() {
  const moved = new Map(explorers.flatMap(({inputs, sliders}) => inputs.flatMap((input, axis) =>
    input.value === input.defaultValue ? [] : [[input.name, sliders[axis].stops[input.value]]])));
  const opened = new Set(folds().filter(([, fold]) => fold.open).map(([name]) => name));
  const focused = document.activeElement?.name;
  const section = all("section").findLast(each => each.getBoundingClientRect().top < innerHeight / 2);
  const anchor = section && scrollY > 0 && heading(section);
  const top = section?.getBoundingClientRect().top;
  const scrolled = scrollY;

  return () => {
    for (const explorer of explorers) {
      explorer.inputs.forEach((input, axis) => {
        if (moved.has(input.name)) input.value = nearest(explorer.sliders[axis].stops, moved.get(input.name));
        if (input.name === focused) input.focus({preventScroll: true});
      });
      explorer.drawIfMoved();
    }
    for (const [name, fold] of folds()) fold.open = opened.has(name);
    const same = all("section").find(each => heading(each) === anchor);
    scrollTo(scrollX, same ? scrollY + same.getBoundingClientRect().top - top : scrolled);
  };
}

// A slider's stops may change as worlds arrive.
function nearest(stops, wanted) {
  const distances = stops.map(stop => stop.text === wanted.text ? -1 : Math.abs(stop.value - wanted.value));
  return distances.indexOf(Math.min(...distances));
}

function show(news) {
  if (news.querySelector("main")) {
    // A slider must not vanish from under the pointer. The next answer will be whole too.
    if (document.querySelector("input:active")) return;
    const restoreView = rememberView();
    for (const part of ["header", "nav", "main", "footer"]) {
      document.querySelector(part).replaceWith(news.querySelector(part));
    }
    document.title = news.title;
    explorers = explore();
    restoreView();
  }
  document.getElementById("progress").replaceWith(news.getElementById("progress"));
}

async function ask() {
  const progress = document.getElementById("progress");
  if (document.hidden) return;
  const answer = await fetch(`?edition=${progress.dataset.edition}`).then(x => x.ok && x.text()).catch(() => "");
  if (answer) show(new DOMParser().parseFromString(answer, "text/html"));
  else progress.querySelector(".outlook").textContent = "The server has stopped. This is the last page that it sent.";
}

const poll = () => setTimeout(() => ask().finally(poll), POLL_MILLISECONDS);
poll();
