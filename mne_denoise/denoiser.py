"""The front door."""

from __future__ import annotations

import inspect
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias, overload

import mne

from .support.messages import log_level, transcribed

if TYPE_CHECKING:
    from .cleaning.log import CleaningLog
    from .cleaning.pipeline import Pipeline
    from .live.denoiser import LiveDenoiser
    from .recordings.instances import Instance
    from .zoo.names import ModelSpec

Verbose: TypeAlias = bool | str | int | None


class DeepDenoiser:
    """Remove artifacts from EEG with a pretrained network and its guard.

    Parameters
    ----------
    model : str | path-like | list
        A name from :func:`list_models`, a family (``eegdnet``, ``lstmgan``), a model folder, a
        card's URL that ends in ``#sha256=HASH``, or a list of these, which run in order.
        ``"auto"`` removes whichever of mains, pulse, electrode, eye and muscle artifact it finds,
        after :func:`prepare_fmri` if there is gradient artifact.
    picks : str | list | slice | None
        Channel names, types or indices. None takes the good EEG channels, without those whose
        names say ECG, EOG, EMG or trigger. ``"data"`` and ``"all"`` take every electrode that a
        model can serve: EEG and current source density, and for mains also sEEG, ECoG and DBS.
    guard : bool
        Whether a guard decides what may be subtracted. False gives the bare network, as in the
        papers, which also erases brain signal.
    strength : float
        Moves every guard between keeping more EEG (below 1) and removing more artifact (above 1,
        up to 10). The bare network ignores it.
    preprocess : bool
        Whether a pulse model runs :func:`prepare_fmri` on a Raw first. In every other case the
        output has the input's rate, length and band.
    volumes : None | str | float | array-like
        For :func:`prepare_fmri`: the TR in seconds, or the name of the volume marker, as in
        :func:`remove_gradient`.
    heartbeats : None | str | array-like
        For a pulse model: the name of an annotation or of an ECG channel, or times in seconds
        from a Raw's first sample (for Epochs, on the clock of their events). These beats are
        believed, and no others are sought. None finds them.
    loops : None | list of str
        For a pulse model: carbon wire loops, on which the EEG is regressed first. None takes the
        good channels whose names begin with ``CWL``, and ``[]`` takes none.
    mark : bool
        Whether the result gains the log's ``leftovers`` as annotations, and its ``bads`` in
        ``info["bads"]``.
    backend : 'auto' | 'onnx' | 'torch'
        The runtime. ``auto`` is ONNX Runtime.
    device : 'auto' | 'cpu' | 'cuda'
        ``auto`` takes CUDA where it really works. ``cuda`` raises where it does not.
    n_jobs : int | None
        Threads for the networks and the scanner chain. None takes ``OMP_NUM_THREADS``, or else the
        cores that this process may use, up to 8. -1 takes all of those cores.

    Attributes
    ----------
    ch_names_ : list of str
        The channels that :meth:`fit` calibrated on.

    Notes
    -----
    The result's ``info["description"]`` gains a line for each model, with its name, the hash of
    its card and the version of this package, and one for each scanner step that ran. An average
    reference and active projectors still hold in the result.
    """

    # For denoisers that were pickled before these options existed.
    strength: float = 1.0
    volumes: Any = None
    heartbeats: Any = None
    loops: Any = None
    mark: bool = False

    def __init__(
        self,
        model: ModelSpec,
        *,
        picks: Any = None,
        guard: bool = True,
        strength: float = 1.0,
        preprocess: bool = True,
        volumes: Any = None,
        heartbeats: Any = None,
        loops: Any = None,
        mark: bool = False,
        backend: str = "auto",
        device: str = "auto",
        n_jobs: int | None = None,
    ) -> None:
        self.model = model
        self.picks = picks
        self.guard = guard
        self.strength = strength
        self.preprocess = preprocess
        self.volumes = volumes
        self.heartbeats = heartbeats
        self.loops = loops
        self.mark = mark
        self.backend = backend
        self.device = device
        self.n_jobs = n_jobs

    @overload
    def apply(
        self,
        inst: Instance,
        *,
        copy: bool = ...,
        return_log: Literal[False] = ...,
        verbose: Verbose = ...,
    ) -> Instance: ...

    @overload
    def apply(
        self, inst: Instance, *, copy: bool = ..., return_log: Literal[True], verbose: Verbose = ...
    ) -> tuple[Instance, CleaningLog]: ...

    def apply(
        self,
        inst: Instance,
        *,
        copy: bool = True,
        return_log: bool = False,
        verbose: Verbose = None,
    ) -> Instance | tuple[Instance, CleaningLog]:
        """Clean a recording, with the calibration from :meth:`fit` or else one made on it.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs
            The recording. It need not be loaded.
        copy : bool
            If False, ``inst`` takes the result, once all the work has succeeded.
        return_log : bool
            Whether to return the record of what was found, removed and set aside as well.
        verbose : bool | str | int | None
            MNE's log level for this call.

        Returns
        -------
        cleaned : mne.io.Raw | mne.Epochs
            The same kind of object, loaded.
        log : CleaningLog
            Only with ``return_log=True``.

        Warns
        -----
        RuntimeWarning
            If a model cannot work on this recording, or if a single model finds nothing to remove.
        """
        from .cleaning.log import make_log
        from .recordings.clock import Clock
        from .recordings.instances import replace_contents

        with log_level(verbose), transcribed() as transcript:
            pipeline = self._pipeline(inst)
            if hasattr(self, "ch_names_"):
                pipeline.adopt(self.ch_names_, self._calibrations, getattr(self, "_layout", {}))
            cleaned, chain, steps, left = pipeline.clean(bool(return_log or self.mark))
        log = None
        if left and return_log:
            # Loading drops bad epochs, whereas resampling may move the start of a Raw.
            clock = Clock.of(pipeline.inst if isinstance(cleaned, mne.io.BaseRaw) else cleaned)
            log = make_log(cleaned, clock, chain, steps, pipeline.auto, transcript, left)
        if left and self.mark:
            left.mark(cleaned)
        if not copy:
            cleaned = replace_contents(pipeline.inst, cleaned)
        return cleaned if log is None else (cleaned, log)

    def fit(self, inst: Instance, y: Any = None, *, verbose: Verbose = None) -> Self:
        """Calibrate the guards, for use on other data from the same person and cap.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs
            A recording that holds the artifacts. It is left as it was.
        y : None
            Ignored; scikit-learn passes it.
        verbose : bool | str | int | None
            MNE's log level for this call.

        Returns
        -------
        self : DeepDenoiser
            The fitted denoiser.
        """
        with log_level(verbose), transcribed():
            pipeline = self._pipeline(inst)
            self._calibrations, self._layout = pipeline.calibrate()
            self.ch_names_ = pipeline.names
        return self

    def transform(self, inst: Instance) -> Instance:
        """Return a cleaned copy, as :meth:`apply` does.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs
            The recording.

        Returns
        -------
        cleaned : mne.io.Raw | mne.Epochs
            The same kind of object.
        """
        return self.apply(inst)

    def fit_transform(self, inst: Instance, y: Any = None) -> Instance:
        """Calibrate on a recording and return a cleaned copy of it.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs
            The recording.
        y : None
            Ignored; scikit-learn passes it.

        Returns
        -------
        cleaned : mne.io.Raw | mne.Epochs
            The same kind of object.
        """
        return self.fit(inst).transform(inst)

    def live(self, delay: float = 0.1) -> LiveDenoiser:
        """Start cleaning a stream, with the calibration from :meth:`fit`.

        Parameters
        ----------
        delay : float
            The longest delay allowed, in seconds, from 0 to 1.

        Returns
        -------
        live : mne_denoise.live.LiveDenoiser
            Its ``process`` takes chunks of all the channels of the fitted recording.
        """
        from .live.denoiser import LiveDenoiser

        return LiveDenoiser(self, delay)

    def _pipeline(self, inst: Instance) -> Pipeline:
        # Imported here because SciPy's signal module takes most of a second to load.
        from .cleaning.pipeline import Pipeline

        return Pipeline(inst, **{k: v for k, v in self._options().items() if k != "mark"})

    def _options(self) -> dict[str, Any]:
        """This class's own arguments, whatever a subclass adds or fixes."""
        return {name: getattr(self, name) for name in inspect.signature(DeepDenoiser).parameters}

    @classmethod
    def _parameters(cls) -> dict[str, inspect.Parameter]:
        """The constructor's, with those that it passes on to its parents through ``**kwargs``."""
        found: dict[str, inspect.Parameter] = {}
        for owner in (owner for owner in cls.__mro__[:-1] if "__init__" in vars(owner)):
            _, *own = inspect.signature(vars(owner)["__init__"]).parameters.values()
            named = [p for p in own if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
            found |= {p.name: p for p in named if p.name not in found}
            if not any(p.kind is p.VAR_KEYWORD for p in own):
                break
        return found

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the constructor's arguments.

        Parameters
        ----------
        deep : bool
            Ignored; scikit-learn passes it.

        Returns
        -------
        params : dict
            The arguments by name.
        """
        return {name: getattr(self, name) for name in self._parameters() if hasattr(self, name)}

    def set_params(self, **params: Any) -> Self:
        """Change the constructor's arguments.

        Parameters
        ----------
        **params : dict
            The arguments to change.

        Returns
        -------
        self : DeepDenoiser
            This denoiser.
        """
        known = self._options() | self.get_params()
        if unknown := params.keys() - known.keys():
            raise ValueError(f"Unknown parameters {sorted(unknown)}. Use {list(known)}.")
        vars(self).update(params)
        return self

    def __sklearn_clone__(self) -> Self:
        from sklearn.base import clone

        params = clone(self._options() | self.get_params(), safe=False)
        try:
            unfitted = type(self)(**{name: params[name] for name in self.get_params()})
        except TypeError:
            # A subclass that passes **kwargs on may fix some of its parent's arguments itself.
            own = inspect.signature(type(self)).parameters
            unfitted = type(self)(**{name: params[name] for name in own if name in params})
        return unfitted.set_params(**params)

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import Tags, TargetTags, TransformerTags

        return Tags(None, TargetTags(required=False), TransformerTags(), requires_fit=False)

    def __repr__(self) -> str:
        defaults = inspect.signature(DeepDenoiser).parameters | self._parameters()
        changed = [
            f", {name}={value!r}"
            for name, value in (self._options() | self.get_params()).items()
            if name != "model" and repr(value) != repr(defaults[name].default)
        ]
        return f"{type(self).__name__}({self.model!r}{''.join(changed)})"
