unit_tests += {'control': [files('session_test.cpp'), [control]]}
