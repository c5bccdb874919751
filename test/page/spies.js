// Runs before the dashboard's own scripts, and notes what the page does that a test cannot see in it.

globalThis.spied = { errors: [], tunes: [], notifications: [], downloads: [] };

addEventListener("error", ({ message }) => spied.errors.push(message));
addEventListener("unhandledrejection", ({ reason }) => spied.errors.push(String(reason?.stack ?? reason)));
addEventListener("securitypolicyviolation", ({ violatedDirective }) => spied.errors.push(`blocked by ${violatedDirective}`));

// A tune is known by its number of pulses, and its first pitch.
globalThis.OscillatorNode = class extends OscillatorNode {
  #pitches = [];
  constructor(...parts) {
    super(...parts);
    const set = this.frequency.setValueAtTime.bind(this.frequency);
    this.frequency.setValueAtTime = (pitch, at) => this.#pitches.push(pitch) && set(pitch, at);
  }
  start() {
    spied.tunes.push(`${this.#pitches.length} at ${this.#pitches[0]} Hz`);
    super.start();
  }
};

// A browser with no screen has nobody to ask for the permission, and nowhere to show a notification.
globalThis.Notification = class extends EventTarget {
  static permission = "default";
  static async requestPermission() {
    this.permission = "granted";
  }
  constructor(title, { body }) {
    super();
    this.text = `${title}: ${body}`;
    spied.notifications.push(this.text);
  }
  close() {
    spied.notifications = spied.notifications.filter((text) => text !== this.text);
  }
};

// A download is kept here, and not saved.
const createObjectURL = URL.createObjectURL;
URL.createObjectURL = (blob) => {
  HTMLAnchorElement.prototype.click = function () {
    blob.text().then((text) => spied.downloads.push({ name: this.download, text }));
  };
  return createObjectURL(blob);
};
