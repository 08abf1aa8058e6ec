from hjjunction._kernels.common.records import _Kinds, _RecordType

ChangeKind: _Kinds
Guide: _Kinds
Light: _Kinds
Role: _Kinds
Status: _Kinds
ID_BITS: int
SERVERS: int

def __getattr__(name: str) -> _RecordType: ...  # records.pyx alone lists the structs
