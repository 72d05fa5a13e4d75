"""Compiling without Numba's repeated work, which halves the wait for a first step.

This stands on Numba's private classes. `compiled.py` uses it only with releases that it was tested on.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from llvmlite import binding
from numba.core import datamodel, ir, typed_passes, types, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.compiler_machinery import PassManager, register_pass
from numba.core.errors import TypingError
from numba.core.lowering import Lower

_DEFAULT_FLAGS = Flags().values()


class _Flags(Flags):
    """Numba compares a function's flags thousands of times while it works out types. These compare quickly."""

    def values(self) -> dict[str, Any]:
        return _DEFAULT_FLAGS | self._values

    def __hash__(self) -> int:
        return 0


class _WholeRecord(datamodel.models.TupleModel):
    """Hands a record of arrays to a piece as one value. Numba would take it apart into a hundred numbers."""

    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    def from_argument(self, builder: Any, value: Any) -> Any:
        return value


@datamodel.register_default(types.NamedTuple)
def _record_model(manager: Any, record: Any) -> Any:
    """Only this project's named tuples are handed over whole."""
    is_ours = record.instance_class.__module__.startswith("perishable_")
    return (_WholeRecord if is_ours else datamodel.models.TupleModel)(manager, record)


_FIND_SIGNATURE = types.Function.get_call_type


@cache
def _known_signature(function: Any, context: Any, arguments: tuple[Any, ...]) -> Any:
    return _FIND_SIGNATURE(function, context, arguments, {})


def _find_signature_once(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    if keywords:
        return _FIND_SIGNATURE(function, context, arguments, keywords)
    return _known_signature(function, context, tuple(arguments))


@contextmanager
def _remembering_signatures() -> Iterator[None]:
    """Numba searches all the meanings of an operator at each use, in each pass. This keeps what it has found.

    Numba compiles under one lock, so nobody else's function is compiled meanwhile.
    """
    before = types.Function.get_call_type
    types.Function.get_call_type = _find_signature_once
    try:
        yield
    finally:
        types.Function.get_call_type = before


class _Lowering(Lower):
    """Keeps a variable that is set once, at the top of a function, as a value and not in memory.

    Numba would copy a whole record of arrays to and from the stack at every use.
    """

    def init(self) -> None:
        super().init()
        assignments = [each.target.name for block in self.blocks.values() for each in block.find_insts(ir.Assign)]
        at_top = (each.target.name for each in self.blocks[min(self.blocks)].find_insts(ir.Assign))
        self._constants: dict[str, Any] = {name: None for name in at_top if assignments.count(name) == 1}

    def _alloca_var(self, name: str, fetype: Any) -> None:
        if name not in self._constants:
            super()._alloca_var(name, fetype)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._constants:
            self._constants[name] = value
        else:
            super().storevar(value, name, argidx)

    def loadvar(self, name: str) -> Any:
        return self._constants[name] if name in self._constants else super().loadvar(name)

    def delvar(self, name: str) -> None:
        """Kernels count no references, so there is nothing to release."""


@register_pass(mutates_CFG=True, analysis_only=False)
class _LoweringPass(typed_passes.BaseNativeLowering):
    _name = "perishable_lowering"
    lowering_class = _Lowering


_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.RewriteSemanticConstants,
    untyped_passes.DeadBranchPrune,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.InlineOverloads,
    typed_passes.IRLegalization,
    typed_passes.AnnotateTypes,
    _LoweringPass,
    typed_passes.NoPythonBackend,
)
"""Numba's passes, less those for what no kernel has: closures, array expressions, `with` and `raise`."""


class _KernelLibrary(JITCodeLibrary):
    """A kernel's LLVM code. It is optimised once, as a whole, where Numba would do so three times."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = binding.Linkage.internal  # A piece that is left unused can then be dropped at once.
        tuning = binding.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization = True
        tuning.slp_vectorization = False
        tuning.loop_unrolling = False  # It would double the code, for about 2% more speed.
        tuning.loop_interleaving = False
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _PieceLibrary(_KernelLibrary):
    """A piece's LLVM code. It is neither optimised nor turned into machine code until a kernel takes it in."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class KernelCompiler(Compiler):
    """Compiles a function that Python may call."""

    library_class = _KernelLibrary

    def define_pipelines(self) -> list[PassManager]:
        """The passes to run."""
        manager = PassManager("kernel")
        for each in _PASSES:
            manager.add_pass(each, each.name())
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        """The compiled function. If one of Numba's private parts has changed, its own compiler takes over."""
        state = self.state
        given = (state.typingctx, state.targetctx, None, state.args, state.return_type, state.flags.copy())
        try:
            with _remembering_signatures():
                return self._compile_leanly(function)
        except TypingError:
            raise
        except Exception:
            return Compiler(*given, state.locals).compile_extra(function)

    def _compile_leanly(self, function: Any) -> Any:
        self.state.flags = _Flags(self.state.flags)
        self.state.library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class PieceCompiler(KernelCompiler):
    """Compiles a function that only compiled code calls, and that so needs no machine code of its own."""

    library_class = _PieceLibrary

    def _compile_leanly(self, function: Any) -> Any:
        self.state.flags.no_compile = True
        result = super()._compile_leanly(function)
        # Numba finds a function's code by its entry point, which must be a built-in method of its own. This one
        # raises a KeyError with that text, should anyone call the piece from Python.
        entry_point = f"{{only a kernel can call {function.__name__}}}".format
        self.state.targetctx.insert_user_function(entry_point, result.fndesc, [result.library])
        return result._replace(entry_point=entry_point)


def ignore_literals(piece: Any) -> None:
    """Have a piece compiled once for all integers.

    Numba gives a counter that starts at 0 the type "literally 0" at first, and would compile the piece for that too.
    """
    get_call_template = piece.get_call_template

    def for_plain_types(arguments: Any, keywords: Any) -> Any:
        return get_call_template(tuple(map(types.unliteral, arguments)), keywords)

    piece.get_call_template = for_plain_types
