import importlib
import inspect
import pkgutil

from numpydoc.docscrape import NumpyDocString

import processors


def test_every_public_function_documents_its_parameters_and_its_result():
    modules = (importlib.import_module(each.name) for each in pkgutil.walk_packages(processors.__path__, "processors."))
    public = [getattr(module, name) for module in modules for name in getattr(module, "__all__", ())]
    functions = list(filter(inspect.isfunction, public))
    assert functions
    for function in functions:
        text = NumpyDocString(inspect.getdoc(function) or "")
        documented = {name.strip("* ") for entry in text["Parameters"] for name in entry.name.split(",")}
        assert documented == set(inspect.signature(function).parameters), function
        assert text["Returns"] or text["Yields"], function
