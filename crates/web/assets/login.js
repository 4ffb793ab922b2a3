// Logs in and out. The server answers any page with the login form until it has a login.

import { all, one, post, tell } from "./page.js";

export function startLogin() {
  document.querySelector("#log-out")?.addEventListener("click", async () => {
    await post("/api/v1/logout", {});
    location.reload();
  });
  const [form] = all("#login", HTMLFormElement);
  form?.addEventListener("submit", async (event) => {
    event.preventDefault();
    const [name, password] = [one("#name", HTMLInputElement), one("#password", HTMLInputElement)];
    const { refusal } = await post("/api/v1/login", { name: name.value, password: password.value });
    if (!refusal) return location.reload();
    password.value = "";
    tell(one("#refusal", HTMLElement), refusal.error);
  });
}
