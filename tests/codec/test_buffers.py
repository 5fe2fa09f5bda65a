from lievc.codec.buffers import CACHE_LINE, item_rows


def test_memory_is_used_again_only_after_its_last_view():
    rows = item_rows(321, 544)
    address, view = rows.ctypes.data, rows[5:, 7:].T
    assert address % CACHE_LINE == 0
    del rows
    other = item_rows(321, 544)
    assert other.ctypes.data != address
    del view
    assert item_rows(321, 544).ctypes.data == address
