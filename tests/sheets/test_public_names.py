from flowmend import sheets


def test_the_public_names_of_sheets_are_these():
    assert set(sheets.__all__) == {
        *("Imported", "Patch", "SheetOptions", "Understood"),
        *("read_events", "read_patch", "read_shop"),
        *("export_csv", "export_xlsx", "template_xlsx", "template_zip"),
    }
    assert all(hasattr(sheets, name) for name in sheets.__all__)
