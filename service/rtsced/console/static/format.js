// Numbers and times as the command line prints them. All times are UTC.
const digits = (minimumFractionDigits, maximumFractionDigits) => {
  const options = { minimumFractionDigits, maximumFractionDigits, signDisplay: "negative" };
  const format = new Intl.NumberFormat("en-US", options);
  return (value) => (value == null ? "-" : format.format(value));
};

export const figure = digits(2, 2);
export const short = digits(0, 2);
export const whole = digits(0, 0);

export const words = (name) =>
  name.replace("non_", "non-").replaceAll("_", " ").replace("m2m", "M2M");

export const clock = (time) => `${time.slice(0, 10)} ${time.slice(11, 16)}`;

export function age(seconds) {
  if (seconds < 120) return `${Math.max(0, Math.round(seconds))} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return `${Math.round(seconds / 3600)} h`;
}
