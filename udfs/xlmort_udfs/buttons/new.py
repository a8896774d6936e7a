"""New from template."""

from pathlib import Path

from xlmort_udfs.buttons.book import Book, Dialogs


def new(book: Book, dialogs: Dialogs) -> None:
    from xlmort_udfs import templates

    name = dialogs.choose("Which template?", list(templates.names()))
    chosen = name and dialogs.file_to_save(name + book.template_suffix())
    if not name or not chosen:
        return
    path = Path(chosen)
    if path.suffix.lower() not in (".xlsx", ".xlsm", ".ods"):
        path = path.with_name(path.name + book.template_suffix())
    if path.exists() and not dialogs.confirm(f"{path.name} exists. Replace it?"):
        return
    templates.write(name, path, overwrite=True)
    book.open(str(path))
