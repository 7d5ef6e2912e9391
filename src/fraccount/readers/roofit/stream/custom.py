"""The classes whose bytes are not as the StreamerInfo says. Collections keep their content under "items"."""

from collections.abc import Callable, Mapping
from functools import partial

from fraccount.readers.roofit.stream.cursor import Cursor
from fraccount.readers.roofit.stream.stored import Reader, Stored

UNCOUNTED = ("TArray", "RooLinkedList", "TMatrixTSym")
"""Classes that do not state their length, or not all of it."""

_BASKET_HAS_OFFSETS, _BASKET_HAS_BUFFER = 1, 10


def _object(_reader: Reader, cursor: Cursor, _into: Stored) -> None:
    cursor.tobject()


def _named(_reader: Reader, cursor: Cursor, into: Stored) -> None:
    frame = cursor.frame()
    cursor.tobject()
    into.found.update(fName=cursor.string(), fTitle=cursor.string())
    cursor.close(frame, "TNamed")


def _reference(_reader: Reader, cursor: Cursor, _into: Stored) -> None:
    cursor.tobject()
    cursor.skip(2)


def _unread(_reader: Reader, cursor: Cursor, _into: Stored) -> None:
    cursor.place = cursor.frame().end or cursor.place


def _array(code: str, _reader: Reader, cursor: Cursor, into: Stored) -> None:
    into.found["items"] = cursor.array(code, cursor.length())


def _list(reader: Reader, cursor: Cursor, into: Stored) -> None:
    frame = cursor.frame()
    cursor.tobject()
    into.found.update(fName=cursor.string(), items=[])
    for _ in range(cursor.length()):
        into.found["items"].append(reader.pointer(cursor))
        cursor.string()  # How to draw it.
    cursor.close(frame, "TList")


def _object_array(reader: Reader, cursor: Cursor, into: Stored) -> None:
    frame = cursor.frame()
    cursor.tobject()
    into.found["fName"], size, _lower_bound = cursor.string(), cursor.length(), cursor.number("i")
    into.found["items"] = [reader.pointer(cursor) for _ in range(size)]
    cursor.close(frame, "TObjArray")


def _linked_list(reader: Reader, cursor: Cursor, into: Stored) -> None:
    version = cursor.frame().version
    cursor.tobject()
    into.found["items"] = [reader.pointer(cursor) for _ in range(cursor.length())]
    if 1 < version < 4:
        cursor.string()


def _real_variable(reader: Reader, cursor: Cursor, into: Stored) -> None:
    frame = cursor.frame()
    reader.fill(cursor, "RooAbsRealLValue", into)
    into.found["_error"] = cursor.array("d", 3)[0]
    into.found["_binning"] = reader.pointer(cursor)
    if frame.version >= 3:
        shared = "RooRealVarSharedProperties"
        into.found["_sharedProp"] = reader.pointer(cursor) if frame.version == 3 else reader.embedded(cursor, shared)
    cursor.close(frame, "RooRealVar")


def _binning(reader: Reader, cursor: Cursor, into: Stored) -> None:
    frame = cursor.frame()
    reader.fill(cursor, "TObject" if frame.version == 1 else "TNamed", into)
    cursor.place = frame.end or cursor.place


def _category(reader: Reader, cursor: Cursor, into: Stored) -> None:
    frame = cursor.frame()
    if frame.version >= 3:
        reader.described(cursor, "RooCategory", frame, into)
    else:
        reader.fill(cursor, "RooAbsCategoryLValue", into)
        cursor.place = frame.end or cursor.place


def _symmetric_matrix(reader: Reader, cursor: Cursor, into: Stored) -> None:
    reader.fill(cursor, "TMatrixTBase<double>", into)
    rows = into.found["fNrows"]
    into.found["triangle"] = cursor.array("d", rows * (rows + 1) // 2)


def _basket(_reader: Reader, cursor: Cursor, into: Stored) -> None:
    """A basket that was written with its tree: a key's header, its own, and a buffer that begins with both again."""
    start = cursor.skip(14)
    header = cursor.number("h")
    cursor.place = start
    cursor.skip(header - 9)
    entries, last, flag = cursor.number("i"), cursor.number("i"), cursor.number("b")
    if flag % _BASKET_HAS_BUFFER == _BASKET_HAS_OFFSETS and entries:
        cursor.array("i", cursor.length())
    if flag == 1 or flag > _BASKET_HAS_BUFFER:
        cursor.skip(header)
        into.found["buffer"] = cursor.array("B", last - header).tobytes()


def _class_description(reader: Reader, cursor: Cursor, into: Stored) -> None:
    cursor.frame()
    reader.fill(cursor, "TNamed", into)
    into.found.update(fCheckSum=cursor.number("I"), fClassVersion=cursor.number("i"), fElements=reader.pointer(cursor))


def _member_description(reader: Reader, cursor: Cursor, into: Stored) -> None:
    """Each derived class has a frame before the common part, and its own members after it."""
    for _ in range(2 if into.kind == "TStreamerSTLstring" else 1):
        cursor.frame()
    frame = cursor.frame()
    reader.fill(cursor, "TNamed", into)
    number, _size, length, *_dimensions = cursor.array("i", 9).tolist()
    into.found.update(fType=number, fArrayLength=length, fTypeName=cursor.string())
    cursor.place = frame.end or cursor.place
    if into.kind == "TStreamerBasicPointer":
        cursor.skip(4)
        into.found["fCountName"] = cursor.string()
    elif into.kind == "TStreamerSTL":
        into.found["fCtype"] = cursor.array("i", 2)[1]


_FORMS = "Base BasicType BasicPointer Loop Object ObjectPointer ObjectAny ObjectAnyPointer String STL STLstring"

CUSTOM: Mapping[str, Callable[[Reader, Cursor, Stored], None]] = {
    "TObject": _object,
    "TNamed": _named,
    "TStreamerInfo": _class_description,
    **{f"TStreamer{form}": _member_description for form in _FORMS.split()},
    "TRef": _reference,
    **{f"TArray{letter}": partial(_array, code) for letter, code in zip("CSILFD", "bhiqfd", strict=True)},
    **dict.fromkeys(("TList", "THashList"), _list),
    "TObjArray": _object_array,
    "TMatrixTSym<double>": _symmetric_matrix,
    "TBasket": _basket,
    "RooLinkedList": _linked_list,
    "RooRealVar": _real_variable,
    "RooAbsBinning": _binning,
    "RooCategory": _category,
    # The code repository holds the C++ of private classes. It is never read, let alone run.
    **dict.fromkeys(("RooWorkspace::CodeRepo", "RooPrintable", "RooDirItem", "RooRefArray", "TRefArray"), _unread),
}
