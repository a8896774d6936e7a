Option Explicit
Option Private Module

Private Const ENTRY As String = "xlmort_udfs.hosts.excel.entry"
Private Const FAILURE_MARK As String = "#XLMORT! "

Function XlmortCall(ByVal functionName As String, ByVal spills As Boolean, ByVal given As Variant) As Variant
    Dim sent() As Variant, answer As Variant, i As Long
    On Error GoTo broken
    ReDim sent(0 To UBound(given) + 3)
    sent(0) = functionName
    sent(1) = ""
    sent(2) = ""
    If TypeName(Application.Caller) = "Range" Then
        sent(1) = Application.Caller.Worksheet.Name & "!" & Application.Caller.Cells(1, 1).Address(False, False)
        sent(2) = Application.Caller.Worksheet.Parent.Path
    End If
    For i = 0 To UBound(given)
        If IsObject(given(i)) Then
            sent(i + 3) = CellsOf(given(i))
        Else
            sent(i + 3) = given(i)
        End If
    Next i
    answer = XLPy.CallUDF(ENTRY, "formula", sent)
    If VarType(answer) = vbString Then
        If Left(answer, Len(FAILURE_MARK)) = FAILURE_MARK Then
            answer = FailureOf(Mid(answer, Len(FAILURE_MARK) + 1), spills)
        End If
    End If
    XlmortCall = answer
    Exit Function
broken:
    XlmortCall = FailureOf(Trouble(Err.Description), spills)
End Function

Sub XlmortPress(ByVal buttonKey As String)
    Dim answer As Variant
    On Error GoTo broken
    answer = XLPy.CallUDF(ENTRY, "button", Array(buttonKey, Application))
    Exit Sub
broken:
    MsgBox Trouble(Err.Description), vbExclamation, "xlmort"
End Sub

' Value2 keeps every digit of a cell that is formatted as currency.
Private Function CellsOf(ByVal source As Range) As Variant
    Dim usedCells As Range, rowCount As Long
    If source.Areas.Count > 1 Then
        CellsOf = CVErr(xlErrRef)
    ElseIf source.Rows.Count > 65535 Then
        ' Whole columns: leave out the million blank rows.
        Set usedCells = source.Worksheet.UsedRange
        rowCount = usedCells.Row + usedCells.Rows.Count - source.Row
        If rowCount < 1 Then rowCount = 1
        If rowCount > source.Rows.Count Then rowCount = source.Rows.Count
        CellsOf = source.Resize(rowCount).Value2
    Else
        CellsOf = source.Value2
    End If
End Function

Private Function FailureOf(ByVal message As String, ByVal spills As Boolean) As Variant
    If spills Then
        FailureOf = Array(CVErr(xlErrValue), Left(message, 255))
    Else
        FailureOf = CVErr(xlErrValue)
    End If
End Function

Private Function Trouble(ByVal cause As String) As String
    Trouble = "Excel could not reach xlmort's Python. Run 'xlmort doctor' in a terminal. " & cause
End Function
