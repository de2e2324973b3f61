// Who has joined from this browser by this link. Where storage is blocked, a subject's own address still works.

const KEY = `subjects of ${location.pathname}`;

function stored() {
  try {
    return JSON.parse(localStorage.getItem(KEY)) ?? [];
  } catch {
    return [];
  }
}

export function remember(token, name) {
  try {
    localStorage.setItem(KEY, JSON.stringify([{ token, name, joined: Date.now() }, ...stored()]));
  } catch {}
}

// The latest to join, and all others who have not finished.
export async function remembered() {
  const subjects = stored();
  const stages = await Promise.all(subjects.map(async ({ token }) => {
    const reply = await fetch(`${token}/state`);
    return reply.ok && (await reply.json()).stage;
  }));
  return subjects.filter((_, place) => stages[place] === "trial" || (stages[place] === "done" && place === 0));
}
