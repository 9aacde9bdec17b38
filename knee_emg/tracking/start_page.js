// Runs before MLflow's own code, on the pages that `knee-emg ui` serves.
//
// MLflow applies a saved view once, and forgets its columns on Back or on a reload. It does keep
// the columns that it finds in the browser's localStorage, under one key for each experiment. So we
// give each of our views a key of its own, and let MLflow read and write that key in a tab that
// shows the view. A user's changes to a view are then kept with it, and their own view of the
// experiment is never touched.
//
// These keys are MLflow's own and undocumented. If they change, the address still opens the runs.
(({ views, start }) => {
  const STATE_KEY = /^MLflowLocalStorage-[\d.]+-ExperimentPage-\["(\w+)"\]-ReactComponentState$/;
  const RUNS_PAGE = /^#\/experiments\/(\w+)\/runs\/?(?:\?(.*))?$/;
  const { getItem, setItem } = Storage.prototype;
  const { replaceState } = History.prototype;

  const viewOfTab = (experiment) =>
    JSON.parse(getItem.call(sessionStorage, `knee-emg view ${experiment}`) || "null");

  // The request waits, because MLflow must not start before the view is known.
  function savedView(experiment, name) {
    try {
      const request = new XMLHttpRequest();
      request.open("GET", `ajax-api/2.0/mlflow/experiments/get?experiment_id=${experiment}`, false);
      request.send();
      const { tags } = JSON.parse(request.responseText).experiment;
      const { state } = JSON.parse(
        tags.find(({ key }) => key === `mlflow.sharedViewState.${name}`).value,
      );
      JSON.parse(state);
      // A later release's view must not be hidden by what this browser kept of an earlier one.
      const version = [...state].reduce((sum, letter) => (31 * sum + letter.codePointAt(0)) | 0, 0);
      return { name, version, state };
    } catch {
      return null; // MLflow compresses a view that the user saves, and opens that one itself
    }
  }

  // Note which view the address asks for. Returns whether the page must be loaded again.
  function followAddress() {
    const [, experiment, query] = location.hash.match(RUNS_PAGE) || [];
    const asked = new URLSearchParams(query);
    const shared = asked.get("viewStateShareKey");
    const name = shared || asked.get("view");
    if (!name || (!shared && name === viewOfTab(experiment)?.name)) return false;
    const view = views.includes(name) ? savedView(experiment, name) : null;
    setItem.call(sessionStorage, `knee-emg view ${experiment}`, JSON.stringify(view));
    if (view && shared) {
      const { searchFilter, orderByKey, orderByAsc } = JSON.parse(view.state);
      asked.delete("viewStateShareKey");
      const search = { view: name, searchFilter, orderByKey, orderByAsc };
      Object.entries(search).forEach((pair) => asked.set(...pair));
      replaceState.call(history, history.state, "", `#/experiments/${experiment}/runs?${asked}`);
    }
    return Boolean(view);
  }

  function standIn(storage, key) {
    const experiment = storage === localStorage && STATE_KEY.exec(key)?.[1];
    const view = experiment && viewOfTab(experiment);
    return view ? { key: `${key} ${view.name} ${view.version}`, state: view.state } : { key };
  }

  Storage.prototype.getItem = function (asked) {
    const { key, state = null } = standIn(this, asked);
    return getItem.call(this, key) ?? state;
  };
  Storage.prototype.setItem = function (asked, value) {
    setItem.call(this, standIn(this, asked).key, value);
  };

  const reloadForView = () => followAddress() && location.reload();
  addEventListener("popstate", reloadForView);
  for (const method of ["pushState", "replaceState"]) {
    const original = History.prototype[method];
    History.prototype[method] = function (...parts) {
      original.apply(this, parts);
      reloadForView();
    };
  }

  // On a first visit MLflow would open its Assistant over the table, and its menus for GenAI.
  setItem.call(localStorage, "mlflow.assistant.fab.autoOpenedOnFirstLoad_v1", "true");
  if (!getItem.call(localStorage, "mlflow.workflowType_v1")) {
    setItem.call(localStorage, "mlflow.workflowType_v1", '"machine_learning"');
  }
  if (start && !location.hash) replaceState.call(history, null, "", start);
  followAddress();
})(SETTINGS);
