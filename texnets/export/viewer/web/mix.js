// The sliders of a model that mixes textures: one between two, or else one for each.

/** Fills `box` for this model, or hides it. */
export function showMix(box, { fast }, view, changed) {
  const mixed = fast?.mixed ?? [];
  const isPair = mixed.length === 2;
  const slider = (name, at) => {
    const input = Object.assign(document.createElement("input"), { type: "range", max: 1, step: 0.01 });
    input.value = view.mix[isPair ? 1 : at];
    input.addEventListener("input", () => {
      const share = input.valueAsNumber;
      view.set({ mix: isPair ? [Number((1 - share).toFixed(2)), share] : view.mix.with(at, share) });
      changed();
    });
    const label = document.createElement("label");
    label.append(name, input, isPair ? mixed[1] : "");
    return label;
  };
  box.replaceChildren(...(isPair ? mixed.slice(0, 1) : mixed).map(slider));
  box.hidden = !mixed.length;
}
