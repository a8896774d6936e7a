"""The macro buttons, written once against `book.Book` and `book.Dialogs`, which Excel and Calc each implement."""
