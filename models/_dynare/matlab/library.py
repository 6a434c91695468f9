"""The functions of Matlab's that are computed, and those that are known to change no model."""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from dsolve._support.arrays import Array
from dsolve.models._dynare.commands import words
from dsolve.models._dynare.functions import FUNCTIONS, MATLAB_FUNCTIONS
from dsolve.models._dynare.matlab.values import (
    entrywise,
    is_cell,
    matrix,
    numbers,
    require_size,
    shape_of,
    text,
    whole,
)
from dsolve.models._dynare.source import Unsupported

_ROOT_TOLERANCE = 1e-9  # Matlab's own searches stop at 1e-6.


def _shape(*lengths: Any) -> tuple[int, int]:
    listed = [max(whole(one), 0) for part in lengths for one in numbers(part).flat] or [1]
    rows, columns = listed * 2 if len(listed) == 1 else listed
    require_size(rows, columns)
    return rows, columns


def _filled(value: float, *lengths: Any) -> Array:
    return np.full(_shape(*lengths), value)


def _along(function: Callable[..., Array], value: Any, axis: Any = None) -> Array:
    """Down the columns, or along a single row."""
    array = numbers(value)
    axis = int(len(array) == 1) if axis is None else whole(axis) - 1
    found = function(array if array.size else np.zeros((0, 1)), axis=axis)
    return found if found.ndim == 2 else np.expand_dims(found, axis)


def _extreme(of_two: Any, first: Any, second: Any = None) -> Array:
    if np.iscomplexobj(first) or np.iscomplexobj(second):
        raise Unsupported("it orders complex numbers")
    return _along(of_two.reduce, first) if second is None else entrywise(of_two)(first, second)


def _diag(value: Any) -> Array:
    array = numbers(value)
    if 1 not in array.shape:
        return array.diagonal()[:, None]
    require_size(array.size, array.size)
    return np.diag(array.ravel())


def _repmat(value: Any, *counts: Any) -> Array:
    array, shape = matrix(value), _shape(*counts)
    require_size(array.size, *shape)
    return np.tile(array, shape)


def _roots(coefficients: Any) -> Array:
    require_size(*[numbers(coefficients).size] * 2)
    return np.roots(numbers(coefficients).ravel())[:, None]


def _find(value: Any) -> Array:
    found = np.flatnonzero(matrix(value).T)[:, None] + 1
    return found.T if len(matrix(value)) == 1 else found


def _strcmp(first: Any, second: Any) -> Any:
    names, name = (first, second) if is_cell(first) else (second, first)
    if not is_cell(names):
        return text(names) == text(name)
    return np.array([text(item) == text(name) for item in names.flat]).reshape(names.shape)


def _strmatch(name: Any, names: Array, exact: str = "") -> Array:
    matches = str.__eq__ if exact else str.startswith
    return _find([[matches(text(item), text(name))] for item in names.flat]).reshape(-1, 1)


def _num2str(value: Any) -> str:
    return str(whole(value))


def _sprintf(template: str, *values: Any) -> str:
    """Only as far as it serves to build names."""
    marks = re.findall(r"%.?|\\", template)
    pairs = zip(marks, values, strict=True)
    filled = ({"%s": text, "%d": _num2str, "%i": _num2str}[mark](one) for mark, one in pairs)
    found = re.sub("%.", lambda _: next(filled), template) + "".join(filled)
    require_size(len(found))
    return found


def _strcat(*parts: Any) -> str:
    require_size(sum(len(text(part)) for part in parts))
    return "".join(_single(part).rstrip() for part in parts)


def _single(value: Any) -> str:
    if is_cell(value) and value.size != 1:
        raise Unsupported("it works on several texts at once")
    return text(value)


def _root(function: Callable[..., Any], start: Any, *options: Any) -> Array:
    """Between two ends, or else the root that Powell's method finds from the start."""
    start = numbers(start)
    require_size(start.size, start.size)

    def gaps(x: Array) -> Array:
        return numbers(function(x.reshape(start.shape))).real.ravel()

    found = optimize.root(gaps, start.ravel(), tol=1e-14).x
    if len(options) > 1 or not np.abs(gaps(found)).max() < _ROOT_TOLERANCE:
        raise Unsupported("its search finds no root")
    return found.reshape(start.shape)


def _fzero(function: Callable[..., Any], start: Any, *options: Any) -> Any:
    if numbers(start).size != 2:
        return _root(function, start, *options)
    return optimize.brentq(lambda x: numbers(function(matrix(x))).item(), *start.flat, xtol=1e-15)


_ENTRYWISE = {
    **FUNCTIONS,
    **MATLAB_FUNCTIONS,
    **{name: getattr(np.emath, name) for name in ("sqrt", "log")},
    **{name: getattr(np, name) for name in ("real", "imag", "conj", "isnan", "isinf", "isfinite")},
    "fix": np.trunc,
    "mod": np.mod,
    "rem": np.fmod,
    "power": np.emath.power,
    "double": np.positive,
    "logical": lambda x: x != 0,
}
_REDUCTIONS = "sum prod mean median cumsum cumprod any all"
_CONSTANTS = {"zeros": 0.0, "ones": 1.0, "true": True, "false": False}
LIBRARY: dict[str, Callable[..., Any]] = {
    **{name: entrywise(function) for name, function in _ENTRYWISE.items()},
    **{name: partial(_along, getattr(np, name)) for name in words(_REDUCTIONS)},
    **{name: partial(_filled, value) for name, value in _CONSTANTS.items()},
    **{name: partial(_filled, float(name)) for name in ("NaN", "nan", "Inf", "inf")},
    "pi": lambda: math.pi,
    "eps": lambda: 2.0**-52,
    "max": partial(_extreme, np.fmax),
    "min": partial(_extreme, np.fmin),
    "eye": lambda *lengths: np.eye(*_shape(*lengths)),
    "linspace": lambda a, b, n=100: np.linspace(a.item(), b.item(), _shape(1, n)[1]),
    "reshape": lambda x, *lengths: matrix(x).reshape(_shape(*lengths), order="F"),
    "transpose": lambda x: matrix(x).T,
    "inv": lambda x: np.linalg.inv(numbers(x)),
    "det": lambda x: np.linalg.det(numbers(x)),
    "chol": lambda x: np.linalg.cholesky(numbers(x), upper=True),
    "norm": lambda x: np.linalg.norm(numbers(x), 2),
    "rcond": lambda x: 1 / np.linalg.cond(numbers(x), 1),
    "isreal": lambda x: not np.iscomplexobj(matrix(x)),
    "trace": lambda x: np.trace(numbers(x)),
    "size": lambda x, axis=None: shape_of(x) if axis is None else shape_of(x)[whole(axis) - 1],
    "length": lambda x: max(shape_of(x)) * (0 not in shape_of(x)),
    "numel": lambda x: math.prod(shape_of(x)),
    "isempty": lambda x: 0 in shape_of(x),
    "isfield": lambda x, name: isinstance(x, dict) and _single(name) in x,
    "deblank": lambda x: _single(x).rstrip(),
    "strtrim": lambda x: _single(x).strip(),
    "cellstr": lambda x: x if is_cell(x) else np.array([[text(x)]], object),
    "fieldnames": lambda x: np.array(list(x.keys()), object)[:, None],
    "varlist_indices": lambda name, names: _strmatch(_single(name), names, "exact"),
    "isoctave": lambda: False,
    "optimset": lambda *options: {},
    "optimoptions": lambda *options: {},
    "char": _single,
    "num2str": _num2str,
    "int2str": _num2str,
    "sprintf": _sprintf,
    "strcat": _strcat,
    "strcmp": _strcmp,
    "strmatch": _strmatch,
    "find": _find,
    "diag": _diag,
    "repmat": _repmat,
    "roots": _roots,
    "fsolve": _root,
    "fzero": _fzero,
}
# These print, draw, save or compute. What they give is not known here, and so cannot be used.
HARMLESS = words(
    """disp display fprintf warning clc close format more tic toc echo diary pause beep drawnow
    skipline addpath rmpath path global save fopen fclose fwrite csvwrite dlmwrite xlswrite
    writematrix writetable mkdir delete copyfile movefile exist dir ls pwd filesep fullfile
    figure subplot plot plot3 semilogx semilogy loglog bar barh area fill patch line hist histogram
    scatter stairs surf mesh contour title sgtitle suptitle xlabel ylabel zlabel legend text axis
    axes xlim ylim zlim xline yline hline vline xticks yticks xticklabels grid box hold orient
    print saveas savefig set get gca gcf groot clf colormap colorbar annotation tiledlayout nexttile
    rand randn randi randperm rng normrnd mvnrnd std var cov corr corrcoef xcorr autocorr skewness
    kurtosis quantile prctile nanmean nanstd mode sort sortrows unique diff rank cond eig svd
    pinv expm sqrtm kron tril triu blkdiag filter conv polyfit polyval interp1 detrend ksdensity
    squeeze permute cat horzcat vertcat flip fliplr flipud circshift meshgrid ndgrid nnz ndims rows
    columns isequal ischar iscell isstruct isnumeric isscalar isvector ismember intersect
    union setdiff struct cell cell2mat num2cell mat2str str2double strvcat str2mat strrep strfind
    strsplit strjoin strcmpi strncmp regexp regexprep upper lower blanks string table array2table
    date datestr now clock cputime etime int32 int64 single qmc_sequence matlab_ver_less_than
    octave_ver_less_than user_has_matlab_license verLessThan version dynare_version assert end
    importdata xlsread csvread dlmread readtable readmatrix dates dseries getfield rmfield
    dyntable dyn_latex_table cellofchararraymaxlength datatomfile simult_ get_irf get_mean
    get_smooth get_update sample_hp_filter one_sided_hp_filter hpfilter
    send_endogenous_variables_to_workspace send_exogenous_variables_to_workspace
    send_irfs_to_workspace"""
)
