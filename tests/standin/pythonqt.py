"""PySide's objects behind PythonQt's rules, but stricter: what Slicer would let pass fails here."""

import enum
import inspect

from PySide6 import QtCore, QtWidgets

from standin.facts import FACTS

# PythonQt and VTK only print what a callback raises. Tests check that this stays empty.
callback_errors = []


def wrap(value):
    if isinstance(value, QtCore.QObject):
        return Wrapper(value)
    if isinstance(value, list):
        return tuple(map(wrap, value))
    return value


def unwrap(value):
    return object.__getattribute__(value, "_object") if isinstance(value, Wrapper) else value


class Wrapper:
    """Properties are attributes, which hide methods of the same name. Nothing can be added."""

    def __init__(self, qobject):
        object.__setattr__(self, "_object", qobject)

    def __eq__(self, other):
        return self._object is unwrap(other)

    def __hash__(self):
        return id(self._object)

    def className(self):
        return type(self._object).__name__

    def __getattr__(self, name):
        own, facts, stock = self._object, *self._lineage()
        if name == "name":
            return own.objectName()
        if name in facts.get("properties", ()):
            return own.read(name)
        if name in facts.get("methods", ()):
            return _calling(getattr(own, name))
        if stock.staticMetaObject.indexOfProperty(name) >= 0:
            return wrap(own.property(name))
        if callable(getattr(stock, name, None)) and not name.startswith("_"):
            return _calling(getattr(own, name))
        raise AttributeError(f"{self.className()} has no attribute named '{name}'")

    def __setattr__(self, name, value):
        facts, stock = self._lineage()
        if facts.get("properties", {}).get(name):
            self._object.setProperty(name, value)
        elif stock.staticMetaObject.indexOfProperty(name) < 0:
            raise AttributeError(f"'{name}' does not exist on {self.className()}")
        elif not self._object.setProperty(name, unwrap(value)):
            raise AttributeError(f"Property '{name}' of {self.className()} does not take {value!r}")

    def connect(self, signature, callback):
        facts, stock = self._lineage()
        slot = _slot(callback, signature)
        if signature in facts.get("signals", ()):
            self._object.listeners.setdefault(signature, []).append(slot)
        elif stock.staticMetaObject.indexOfSignal(signature) >= 0:
            getattr(self._object, signature.partition("(")[0]).connect(slot)
        else:
            raise AssertionError(f"{self.className()} has no signal {signature}")
        return True

    def _lineage(self):
        """The facts on a Slicer or CTK class, and the stock Qt class whose members it has."""
        facts = FACTS.get(self.className(), {})
        if facts:
            return facts, getattr(QtWidgets, facts["base"])
        return facts, next(c for c in type(self._object).__mro__ if c.__module__[:6] == "PySide")


class WrappedClass:
    """A Qt class: calling it gives a wrapper, and its enums are unscoped."""

    def __init__(self, qt_class):
        self._class = qt_class

    def __call__(self, *arguments):
        return _calling(self._class)(*arguments)

    def __getattr__(self, name):
        member = getattr(self._class, name)
        if isinstance(member, enum.EnumMeta):
            raise AttributeError(f"PythonQt has no scoped enum {name}")
        return _calling(member) if callable(member) else member


def _calling(function):
    def call(*arguments):
        return wrap(function(*map(unwrap, arguments)))

    return call


def _slot(callback, signature):
    """Surplus arguments are dropped, and defaulted parameters are filled, as in PythonQt."""
    sent = 0 if signature.endswith("()") else signature.count(",") + 1
    plain = inspect.isfunction(callback) or inspect.ismethod(callback)
    wanted = min(sent, len(inspect.signature(callback).parameters)) if plain else sent

    def slot(*arguments):
        try:
            callback(*map(wrap, arguments[:wanted]))
        except Exception as error:
            callback_errors.append(error)

    return slot
